#include <netdb.h>

int leaks(const char *host) {
    struct addrinfo *found;
    if (getaddrinfo(host, 0, 0, &found) != 0) // allpaths-expect: resource_leak
        return -1;
    return found->ai_family;
}

int releases(const char *host) {
    struct addrinfo *found;
    if (getaddrinfo(host, 0, 0, &found) != 0)
        return -1;
    int family = found->ai_family;
    freeaddrinfo(found);
    return family;
}

void releases_twice(struct addrinfo *found) {
    freeaddrinfo(found);
    freeaddrinfo(found); // allpaths-expect: double_release
}

int uses_late(struct addrinfo *found) {
    freeaddrinfo(found);
    return found->ai_family; // allpaths-expect: use_after_release
}
