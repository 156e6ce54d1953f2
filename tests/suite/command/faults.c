/* Preloaded into the binary: makes the call named by FAULT fail on files other than 0, 1 and 2
   that are open for writing, as a full disk or a network file system would. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int strikes(const char *fault, int fd) {
    struct stat status;
    return fd > 2 && !strcmp(getenv("FAULT"), fault) && !fstat(fd, &status)
        && S_ISREG(status.st_mode) && (fcntl(fd, F_GETFL) & O_ACCMODE) != O_RDONLY;
}

ssize_t write(int fd, const void *bytes, size_t len) {
    ssize_t (*real)(int, const void *, size_t) = dlsym(RTLD_NEXT, "write");
    if (strikes("write", fd)) return errno = ENOSPC, -1;
    /* A write that claims success, and stores something else. */
    if (strikes("corrupt", fd) && len > 100) return real(fd, "?", 1);
    return real(fd, bytes, len);
}

int fsync(int fd) {
    int (*real)(int) = dlsym(RTLD_NEXT, "fsync");
    return strikes("fsync", fd) ? (errno = EIO, -1) : real(fd);
}

int close(int fd) {
    int (*real)(int) = dlsym(RTLD_NEXT, "close");
    int fails = strikes("close", fd), result = real(fd);
    return fails ? (errno = EIO, -1) : result;
}
