#define _FILE_OFFSET_BITS 64
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

static int open_log(const char *name) { return open(name, O_WRONLY); }

int log_faulty(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0 || status.st_uid != getuid())
        return -1;
    return open_log(path); // allpaths-expect: file_race `path`
}

int log_correct(const char *path) {
    struct stat status;
    int fd = open_log(path);
    if (fd >= 0 && (fstat(fd, &status) != 0 || status.st_uid != getuid())) {
        close(fd);
        return -1;
    }
    return fd;
}

FILE *create_faulty(const char *marker, const char *path) {
    return access(path, F_OK) != 0 ? fopen(path, "w") : 0; // allpaths-expect: file_race
}

FILE *create_correct(const char *marker, const char *path) {
    return access(marker, F_OK) != 0 ? fopen(path, "w") : 0;
}
