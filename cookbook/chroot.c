#include <unistd.h>

int jail_faulty(const char *root) {
    if (chroot(root) != 0) // allpaths-expect: open_jail
        return -1;
    return chdir("..");
}

int jail_correct(const char *root) {
    if (chroot(root) != 0)
        return -1;
    return chdir("/");
}

int below_zero_correct(const char *root) {
    if (chroot(root) < 0 || chdir("/") < 0)
        return -1;
    return 0;
}
