// Code that is chosen for the CPU when it is loaded.
#pragma once

/// Compiles a function, with all that it calls, for each of these targets and for any x86-64. Only g++ does so here,
/// and not under the thread sanitizer, which is not yet ready when the choice is made.
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_THREAD__)
#define EPIPIPE_FOR_EACH_CPU(...) __attribute__((target_clones(__VA_ARGS__, "default"), flatten))
#else
#define EPIPIPE_FOR_EACH_CPU(...)
#endif
