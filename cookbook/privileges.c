#include <unistd.h>

static void become_user(uid_t user) {
    if (setuid(user) != 0)
        _exit(1);
}

int drop_faulty(uid_t user, gid_t group) {
    become_user(user);
    return setgid(group); // allpaths-expect: group_kept
}

int drop_correct(uid_t user, gid_t group) {
    int status = setgid(group);
    become_user(user);
    return status;
}
