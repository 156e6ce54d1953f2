/* Preloaded into the binary: makes the call named by FAULT fail on files other than 0, 1 and 2
   that are open for writing, as a full disk or a network file system would. The later faults are
   those of other file systems, and REFUSE makes system calls fail however they are made. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_named(const char *variable, const char *fault) {
    return getenv(variable) && !strcmp(getenv(variable), fault);
}

static int strikes(const char *fault, int fd) {
    struct stat status;
    return fd > 2 && is_named("FAULT", fault) && !fstat(fd, &status)
        && S_ISREG(status.st_mode) && (fcntl(fd, F_GETFL) & O_ACCMODE) != O_RDONLY;
}

static void watch(int fd, const void *bytes, size_t len);

ssize_t write(int fd, const void *bytes, size_t len) {
    ssize_t (*real)(int, const void *, size_t) = dlsym(RTLD_NEXT, "write");
    watch(fd, bytes, len);
    if (strikes("write", fd)) return errno = ENOSPC, -1;
    /* A write that claims success, and stores something else. */
    if (strikes("corrupt", fd) && len > 100) {
        char wrong = ~*(const char *)bytes;
        return real(fd, &wrong, 1) == 1 ? 1 + real(fd, (const char *)bytes + 1, len - 1) : -1;
    }
    return real(fd, bytes, len);
}

int fsync(int fd) {
    int (*real)(int) = dlsym(RTLD_NEXT, "fsync");
    struct stat status;
    if (is_named("FAULT", "folder sync") && !fstat(fd, &status) && S_ISDIR(status.st_mode)) return errno = EIO, -1;
    if (strikes("full sync", fd)) return errno = ENOTSUP, -1;
    return strikes("fsync", fd) ? (errno = EIO, -1) : real(fd);
}

int close(int fd) {
    int (*real)(int) = dlsym(RTLD_NEXT, "close");
    int fails = strikes("close", fd), result = real(fd);
    return fails ? (errno = EIO, -1) : result;
}

int flock(int fd, int operation) {
    int (*real)(int, int) = dlsym(RTLD_NEXT, "flock");
    if (is_named("FAULT", "nfs") && (fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDONLY) return errno = EBADF, -1;
    return real(fd, operation);
}

/* The file named by VANISH is listed, but gone when it is opened. */
int open64(const char *path, int flags, ...) {
    int (*real)(const char *, int, ...) = dlsym(RTLD_NEXT, "open64");
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    return is_named("VANISH", path) ? (errno = ENOENT, -1) : real(path, flags, mode);
}

/* Whether the environment's `variable` names the file that is open as `fd`. */
static int is_file_of(const char *variable, int fd) {
    struct stat named, open;
    return getenv(variable) && !stat(getenv(variable), &named) && !fstat(fd, &open)
        && named.st_dev == open.st_dev && named.st_ino == open.st_ino;
}

/* The second 4 KiB of the file named by BAD_SECTOR cannot be read. */
static int hits_bad_sector(int fd, off_t position, size_t len) {
    return is_file_of("BAD_SECTOR", fd) && position < 8192 && position + (off_t)len > 4096;
}

/* The file named by CUT is emptied just before it is read, as logrotate's copytruncate does. */
ssize_t read(int fd, void *bytes, size_t len) {
    ssize_t (*real)(int, void *, size_t) = dlsym(RTLD_NEXT, "read");
    if (is_file_of("CUT", fd) && truncate(getenv("CUT"), 0)) abort();
    if (getenv("BAD_SECTOR") && hits_bad_sector(fd, lseek(fd, 0, SEEK_CUR), len)) return errno = EIO, -1;
    return real(fd, bytes, len);
}

ssize_t pread64(int fd, void *bytes, size_t len, off64_t position) {
    ssize_t (*real)(int, void *, size_t, off64_t) = dlsym(RTLD_NEXT, "pread64");
    return hits_bad_sector(fd, position, len) ? (errno = EIO, -1) : real(fd, bytes, len, position);
}

/* Under FAULT=watch, whatever is written to a file with no name also goes to the file `temporary`. */
static void watch(int fd, const void *bytes, size_t len) {
    struct stat status;
    FILE *copy;
    if (!is_named("FAULT", "watch") || fstat(fd, &status) || !S_ISREG(status.st_mode) || status.st_nlink) return;
    if (!(copy = fopen("temporary", "a")) || fwrite(bytes, 1, len, copy) != len || fclose(copy)) abort();
}

static void refuse(const char *name, int call, int error) {
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {4, steps};
    if (is_named("REFUSE", name)
        && (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter)))
        abort();
}

__attribute__((constructor)) static void refuse_calls(void) {
    refuse("links", SYS_renameat2, EINVAL);
    refuse("links", SYS_linkat, EPERM);
    refuse("chmod", SYS_fchmod, EPERM);
    refuse("attributes", SYS_fsetxattr, ENOTSUP);
    refuse("listing", SYS_flistxattr, EIO);
    refuse("listing", SYS_llistxattr, EIO);
    refuse("no attributes", SYS_flistxattr, ENOTSUP);
    refuse("fsync", SYS_fsync, EIO);
    refuse("fsync", SYS_syncfs, EIO);
}
