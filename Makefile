# The front door. Each target installs the Debian packages that it lacks, and builds what it needs under build/.
#
#   make              cairn and cairnd, in build/release/bin; CONSOLE= does not install Node for the console's page
#   make demo         the daemon on the simulator, with the console, a subscriber and a score
#   make demo-explore a simulated robot that explores by itself and comes home, in the console
#   make test         the tests, but for the slow ones
#   make lint         format and lint rules; FILES="..." limits it to those files or folders
#   make test-threads the threaded tests under ThreadSanitizer
#   make test-kernels compiles the SIMD kernels for arm64
#   make test-slow    the slow tests: Monte Carlo runs, soaks, the radio, the browser, and other readers of our exports
#   make test-memory  the tests of `make test` under the address and undefined-behaviour sanitizers
#   make test-fuzz    each of our parsers under libFuzzer, for FUZZ_S seconds (default 600)
#   make test-install the main job from the packages, and from a fresh clone that was installed
#   make test-cross   the unit tests and a real recording under qemu, for ARCH (default arm64)
#   make test-armhf   builds the armhf packages
#   make test-full    all of these tests. It goes on after a part fails, and ends with each part's result and time
#   make package      the Debian packages, in build/packages; ARCH=arm64 or ARCH=armhf cross-builds them
#   make install      into PREFIX (default /usr/local), after `make`
#   make bench        the time of each kernel, stage and reader; the dense map's cost; the daemon's idle load, budget
#                     and latency; the radio link. It takes 30 minutes, and needs root

PREFIX ?= /usr/local
HOST_ARCH := $(shell dpkg --print-architecture 2>/dev/null)
ARCH ?= $(HOST_ARCH)
CROSS_ARCH = $(filter-out $(HOST_ARCH),$(ARCH))
PRESET = $(or $(CROSS_ARCH),release)
CONSOLE ?= console
FUZZ_S ?= 600
JOBS ?= $(shell nproc)
export JOBS
BUILD = cmake --build --parallel $(JOBS) --preset
CTEST = ctest --parallel $(JOBS) --no-tests=error --preset
# g++ 12's sanitizers cannot start under the wide address randomisation of newer kernels.
FIXED_ADDRESSES = $(shell setarch --addr-no-randomize true 2>/dev/null && echo setarch --addr-no-randomize)

TEST_PARTS = test test-memory test-slow test-threads test-kernels test-fuzz test-install test-armhf test-cross

.PHONY: all demo demo-explore test-programs $(TEST_PARTS) test-full lint package sysroot install bench clean
.NOTPARALLEL:

all:
	@scripts/install-packages build $(CONSOLE)
	cmake --preset release --log-level=WARNING -DCAIRN_TESTS=OFF
	$(BUILD) release

demo: all
	@scripts/demo build/release/bin build/demo

demo-explore: all
	@scripts/install-packages python
	@scripts/demo-explore build/release/bin build/demo-explore

test-programs:
	@scripts/install-packages build console test
	cmake --preset release --log-level=WARNING
	$(BUILD) release

test: test-programs
	$(CTEST) release --label-exclude slow

lint:
	@scripts/install-packages build console test lint
	cmake --preset release --log-level=WARNING
	scripts/lint $(FILES)

test-threads:
	@scripts/install-packages build test
	cmake --preset tsan --log-level=WARNING
	$(BUILD) tsan
	$(FIXED_ADDRESSES) $(CTEST) tsan

test-kernels:
	@scripts/install-packages build kernels
	scripts/compile-kernels

test-full:
	@report=; status=0; \
	for part in $(TEST_PARTS); do \
	  began=$$(date +%s); \
	  if $(MAKE) $$part; then result=passed; else result=FAILED status=1; fi; \
	  report="$$report $$result $$part $$(($$(date +%s) - began))"; \
	done; \
	printf '%s  %-12s %5d s\n' $$report; exit $$status

test-slow: test-programs
	@scripts/install-packages browser readers
	$(CTEST) release --label-regex slow
	tests/system/check-exports build/release/bin

test-memory:
	@scripts/install-packages build console test sanitizers
	cmake --preset asan --log-level=WARNING
	$(BUILD) asan
	$(FIXED_ADDRESSES) $(CTEST) asan

test-fuzz: all
	@scripts/install-packages test sanitizers fuzz
	tests/fuzz/run $(FUZZ_S)

test-install: package
	@scripts/install-packages test clients
	tests/system/check-installed build/packages

test-cross: ARCH = arm64
test-cross: CONSOLE =
test-cross: all sysroot
	cmake --preset $(PRESET) --log-level=WARNING
	$(BUILD) $(PRESET)
	$(CTEST) $(PRESET) --label-exclude slow
	tests/system/check-cross-accuracy $(ARCH)

test-armhf:
	$(MAKE) package ARCH=armhf

sysroot:
	$(if $(filter-out arm64 armhf,$(CROSS_ARCH)),$(error ARCH is '$(ARCH)'; use arm64, armhf or $(HOST_ARCH)))
	@scripts/install-packages build $(CROSS_ARCH)
	$(if $(CROSS_ARCH),toolchains/make-sysroot $(CROSS_ARCH))

package: sysroot
	@scripts/install-packages package $(if $(CROSS_ARCH),,$(CONSOLE))
	cmake --preset $(PRESET) --log-level=WARNING -DCAIRN_TESTS=OFF
	$(BUILD) $(PRESET)
	deploy/make-packages build/$(PRESET) $(ARCH) build/packages

# It builds nothing, so that `sudo make install` leaves no files of root's in the checkout but CMake's list.
install:
	@test -x build/release/bin/cairnd || { echo "Run 'make' first." >&2; exit 2; }
	cmake --install build/release --prefix '$(PREFIX)' --strip

bench:
	@scripts/install-packages build test bench
	cmake --preset release --log-level=WARNING
	$(BUILD) release --target disparity_bench kernel_bench python_package real_time_bench route_bench stage_bench
	build/release/bin/kernel_bench
	build/release/bin/stage_bench
	build/release/bin/disparity_bench
	build/release/bin/route_bench
	tests/bench/dense-cost build/release/bin
	/usr/bin/python3 -B tests/bench/readers.py build/release/bin
	PYTHONPATH=build/release/python /usr/bin/python3 -B tests/bench/obstacle_delay.py build/release/bin
	for what in idle budget latency; do build/release/bin/real_time_bench $$what || exit; done
	PYTHONPATH=build/release/python /usr/bin/python3 -B tests/system/link/radio_trial.py

clean:
	rm -rf build
