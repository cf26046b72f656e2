#pragma once

// All that the function calls is inlined. With a sanitizer's checks in it, that would take g++ many minutes.
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define CAIRN_FLAT
#else
#define CAIRN_FLAT [[gnu::flatten]]
#endif

// Marks the definition of a function that does small-matrix arithmetic for every feature. It is flat.
// On x86-64 it is also compiled for AVX with fused multiply-add and a bit count, which 64-bit ARM always has, and the
// loader picks one of the two. The sanitizers are not ready when it does.
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define CAIRN_HOT CAIRN_FLAT [[gnu::target_clones("fma", "default")]]
#else
#define CAIRN_HOT CAIRN_FLAT
#endif
