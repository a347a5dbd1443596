/* raw.h: system calls that return -errno and leave errno alone. */
#pragma once
#include <errno.h>
#include <linux/sched.h>
#include <stdbool.h>
#include <sys/syscall.h>
#include <unistd.h>

typedef void child_function(void *argument);

/* With RAW_CALLS, raw_clone3() is clone3(2) for a child that has a stack of its own, where it runs
 * the function. That must not return. */
#if defined(__x86_64__) && defined(__LP64__)
#define RAW_CALLS true

static inline long raw_call5(long number, long a, long b, long c, long d, long e) {
    register long r10 __asm__("r10") = d, r8 __asm__("r8") = e;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8)
                     : "rcx", "r11", "memory");
    return number;
}

static inline long raw_clone3(struct clone_args *args, child_function *function, void *argument) {
    long result = SYS_clone3;
    __asm__ volatile("syscall\n"
                     "test %%rax, %%rax\n"
                     "jnz 1f\n"
                     "xor %%ebp, %%ebp\n"
                     "mov %%rbx, %%rdi\n"
                     "call *%%rdx\n"
                     "hlt\n"
                     "1:"
                     : "+a"(result)
                     : "D"(args), "S"(sizeof(*args)), "d"(function), "b"(argument)
                     : "rcx", "r11", "cc", "memory");
    return result;
}

#elif defined(__aarch64__) && defined(__LP64__)
#define RAW_CALLS true

static inline long raw_call5(long number, long a, long b, long c, long d, long e) {
    register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b;
    register long x2 __asm__("x2") = c, x3 __asm__("x3") = d, x4 __asm__("x4") = e;
    __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4) : "memory");
    return x0;
}

static inline long raw_clone3(struct clone_args *args, child_function *function, void *argument) {
    register long x8 __asm__("x8") = SYS_clone3, x0 __asm__("x0") = (long)args;
    register long x1 __asm__("x1") = sizeof(*args), x2 __asm__("x2") = (long)function;
    register long x3 __asm__("x3") = (long)argument;
    __asm__ volatile("svc 0\n"
                     "cbnz x0, 1f\n"
                     "mov x29, xzr\n"
                     "mov x0, x3\n"
                     "blr x2\n"
                     "brk 0\n"
                     "1:"
                     : "+r"(x0)
                     : "r"(x8), "r"(x1), "r"(x2), "r"(x3)
                     : "memory");
    return x0;
}

#else
/* Here every child has its own memory, and so its own errno. */
#define RAW_CALLS false

static inline long raw_call5(long number, long a, long b, long c, long d, long e) {
    long result = syscall(number, a, b, c, d, e);
    return result == -1 ? -errno : result;
}

static inline long raw_clone3(struct clone_args *args, child_function *function, void *argument) {
    (void)args, (void)function, (void)argument;
    return -ENOSYS;
}
#endif

#define RAW_PADDED(number, a, b, c, d, e, ...)                                                     \
    raw_call5(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e))
#define RAW(...) RAW_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0)
