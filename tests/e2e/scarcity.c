/* Preloaded into the daemon: from SIGUSR1 to SIGUSR2, about one allocation in thirty fails. */
#include <errno.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *memory, size_t size);

static volatile sig_atomic_t scarce;

static void on_signal(int number)
{
    scarce = number == SIGUSR1;
}

__attribute__((constructor)) static void install(void)
{
    signal(SIGUSR1, on_signal);
    signal(SIGUSR2, on_signal);
}

static bool fails(void)
{
    static unsigned seed = 1;
    if (!scarce || rand_r(&seed) % 30)
        return false;
    errno = ENOMEM;
    return true;
}

void *malloc(size_t size)
{
    return fails() ? NULL : __libc_malloc(size);
}

void *calloc(size_t nmemb, size_t size)
{
    return fails() ? NULL : __libc_calloc(nmemb, size);
}

void *realloc(void *ptr, size_t size)
{
    return fails() ? NULL : __libc_realloc(ptr, size);
}
