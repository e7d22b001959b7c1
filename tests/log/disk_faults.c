/* Preloaded into a server to break its disk, with no need to mount one.
 *
 * While the folder $DISK_FAULTS holds a file `full`, no file can grow: a write stops at the file's
 * end, and then fails. While it holds `unsynced`, nothing can be synced. */
#define _GNU_SOURCE
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_on(const char *fault) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", getenv("DISK_FAULTS"), fault);
    return access(path, F_OK) == 0;
}

static int fail(int error) {
    errno = error;
    return -1;
}

ssize_t pwrite64(int file, const void *bytes, size_t count, off64_t offset) {
    struct stat status;
    if (is_on("full") && fstat(file, &status) == 0 && offset + (off64_t)count > status.st_size) {
        if (offset >= status.st_size) return fail(ENOSPC);
        count = status.st_size - offset;
    }
    return syscall(SYS_pwrite64, file, bytes, count, offset);
}

ssize_t pwrite(int file, const void *bytes, size_t count, off_t offset) {
    return pwrite64(file, bytes, count, offset);
}

int fsync(int file) { return is_on("unsynced") ? fail(EIO) : syscall(SYS_fsync, file); }

int fdatasync(int file) { return is_on("unsynced") ? fail(EIO) : syscall(SYS_fdatasync, file); }
