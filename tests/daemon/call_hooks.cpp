#include "tests/daemon/call_hooks.hpp"

#include <dlfcn.h>
#include <malloc.h>
#include <pthread.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cstdlib>
#include <string_view>

namespace cairn {
namespace {

enum Kind { kHeap, kLock, kIo };

constinit std::atomic<bool> counting = false;
constinit std::array<std::array<std::atomic<std::uint64_t>, 3>, 3> counts{};

void count(Kind kind) {
  if (!counting) return;
  std::array<char, 16> buffer{};
  prctl(PR_GET_NAME, buffer.data());
  const std::string_view name = buffer.data();
  WatchedThread thread = WatchedThread::kOther;
  if (name == "cairn-capture") thread = WatchedThread::kCapture;
  if (name == "cairn-track") thread = WatchedThread::kTrack;
  ++counts[static_cast<std::size_t>(thread)][kind];
}

/// Counts a call of `Hook`, and passes it to the C library's function of that name.
template <auto* Hook, typename... Arguments>
auto pass_on(Kind kind, const char* name, Arguments... arguments) {
  static constinit std::atomic<void*> original = nullptr;  // Not a guarded static, which could itself lock.
  if (original == nullptr) original = dlsym(RTLD_NEXT, name);
  count(kind);
  return reinterpret_cast<decltype(Hook)>(original.load())(arguments...);
}

}  // namespace

void start_counting_calls() {
  for (auto& thread : counts) {
    for (auto& kind : thread) kind = 0;
  }
  counting = true;
}

void stop_counting_calls() { counting = false; }

CallCounts calls_by(WatchedThread thread) {
  const auto& kinds = counts[static_cast<std::size_t>(thread)];
  return {.heap = kinds[kHeap], .locks = kinds[kLock], .io = kinds[kIo]};
}

}  // namespace cairn

#define CAIRN_HOOK(kind, name, ...) return cairn::pass_on<name>(cairn::kind, #name, __VA_ARGS__)

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's names are reserved ones.
extern "C" {
void* malloc(size_t size) noexcept { CAIRN_HOOK(kHeap, malloc, size); }
void* calloc(size_t count, size_t size) noexcept { CAIRN_HOOK(kHeap, calloc, count, size); }
void* realloc(void* block, size_t size) noexcept { CAIRN_HOOK(kHeap, realloc, block, size); }
void* memalign(size_t step, size_t size) noexcept { CAIRN_HOOK(kHeap, memalign, step, size); }
void* aligned_alloc(size_t step, size_t size) noexcept { CAIRN_HOOK(kHeap, aligned_alloc, step, size); }
int posix_memalign(void** block, size_t step, size_t size) noexcept {
  CAIRN_HOOK(kHeap, posix_memalign, block, step, size);
}
void free(void* block) noexcept { CAIRN_HOOK(kHeap, free, block); }
int pthread_mutex_lock(pthread_mutex_t* mutex) noexcept { CAIRN_HOOK(kLock, pthread_mutex_lock, mutex); }
int pthread_mutex_trylock(pthread_mutex_t* mutex) noexcept { CAIRN_HOOK(kLock, pthread_mutex_trylock, mutex); }
int pthread_rwlock_rdlock(pthread_rwlock_t* lock) noexcept { CAIRN_HOOK(kLock, pthread_rwlock_rdlock, lock); }
int pthread_rwlock_wrlock(pthread_rwlock_t* lock) noexcept { CAIRN_HOOK(kLock, pthread_rwlock_wrlock, lock); }
ssize_t read(int file, void* bytes, size_t size) { CAIRN_HOOK(kIo, read, file, bytes, size); }
ssize_t write(int file, const void* bytes, size_t size) { CAIRN_HOOK(kIo, write, file, bytes, size); }
ssize_t send(int socket, const void* bytes, size_t size, int flags) {
  CAIRN_HOOK(kIo, send, socket, bytes, size, flags);
}
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
