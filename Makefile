# The front door. Each target installs the Debian packages that it lacks, and builds what it needs under build/.
#
#   make              cairn and cairnd, in build/release/bin
#   make demo         the daemon on the simulator, with a subscriber and a score
#   make test         the tests, but for the slow ones
#   make lint         format and lint rules; FILES="..." limits it to those files or folders
#   make test-threads the threaded tests under ThreadSanitizer
#   make test-full    all tests, also under the address and undefined-behaviour sanitizers

JOBS ?= $(shell nproc)
export JOBS
BUILD = cmake --build --parallel $(JOBS) --preset
CTEST = ctest --parallel $(JOBS) --no-tests=error --preset
# g++ 12's sanitizers cannot start under the wide address randomisation of newer kernels.
FIXED_ADDRESSES = $(shell setarch --addr-no-randomize true 2>/dev/null && echo setarch --addr-no-randomize)

.PHONY: all demo test lint test-threads test-full clean
.NOTPARALLEL:

all:
	@scripts/install-packages build
	cmake --preset release --log-level=WARNING -DCAIRN_TESTS=OFF
	$(BUILD) release

demo: all
	@scripts/demo build/release/bin build/demo

test:
	@scripts/install-packages build test
	cmake --preset release --log-level=WARNING
	$(BUILD) release
	$(CTEST) release --label-exclude slow

lint:
	@scripts/install-packages build test lint
	cmake --preset release --log-level=WARNING
	scripts/lint $(FILES)

test-threads:
	@scripts/install-packages build test
	cmake --preset tsan --log-level=WARNING
	$(BUILD) tsan
	$(FIXED_ADDRESSES) $(CTEST) tsan

test-full: test test-threads
	$(CTEST) release --label-regex slow
	cmake --preset asan --log-level=WARNING
	$(BUILD) asan
	$(FIXED_ADDRESSES) $(CTEST) asan

clean:
	rm -rf build
