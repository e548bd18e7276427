// allpaths-test: std:c
#include <dirent.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct node { struct node *next; char *name; };
static struct node *list;
void show(const char *);
int more(void);

static void push(struct node *n) { n->next = list; list = n; }
static void dispose(char *p) { free(p); }
static void dispose_later(char *p) { dispose(p); }
static size_t measure(const char *p) { return strlen(p); }
static void die(void) { exit(1); }

void lent(void) {
    char *p = strdup("a"); // allpaths-expect: memory_leak error
    if (p) show(p);
}

void lent_to_a_local_function(void) {
    char *p = strdup("a"); // allpaths-expect: memory_leak error
    if (p) measure(p);
}

int early_return(int bad) {
    char *p = malloc(8); // allpaths-expect: memory_leak warning
    if (!p) return -1;
    if (bad) return -2;
    free(p);
    return 0;
}

int second_allocation_fails(void) {
    char *a = malloc(8); // allpaths-expect: memory_leak warning
    char *b = malloc(8); // allpaths-expect: memory_leak warning
    if (a == NULL || b == NULL) return -1;
    free(a);
    free(b);
    return 0;
}

int clean_up_with_goto(void) {
    int status = -1;
    char *a = malloc(8), *b = NULL;
    if (!a) goto out;
    if ((b = malloc(8)) == NULL) goto free_a;
    status = 0;
    free(b);
free_a:
    free(a);
out:
    return status;
}

void overwritten(void) {
    char *p = malloc(8); // allpaths-expect: memory_leak error
    p = malloc(16);
    free(p);
}

void overwritten_in_a_loop(void) {
    char *p = NULL;
    while (more()) p = malloc(8); // allpaths-expect: memory_leak warning
    free(p);
}

void result_dropped(void) {
    strdup("a"); // allpaths-expect: memory_leak error
}

void failing_realloc(void) {
    char *p = malloc(8); // allpaths-expect: memory_leak warning
    if (!p) return;
    p = realloc(p, 99);
    free(p);
}

void careful_realloc(void) {
    char *p = malloc(8);
    if (!p) return;
    char *q = realloc(p, 99);
    if (q) p = q;
    free(p);
}

void realloc_or_die(void) {
    char *p = malloc(8);
    p = realloc(p, 99);
    if (!p) die();
    free(p);
}

char *returned(void) { char *p = malloc(8); char *q = p; return q; }
char *returned_through_strcpy(void) { char *p = malloc(8); return p ? strcpy(p, "a") : NULL; }
struct node returned_in_a_structure(void) { struct node n = {0}; n.name = strdup("a"); return n; }
void stored(struct node *n) { n->name = strdup("a"); }
void stored_in_a_result(char **out) { char *p = malloc(8); *out = p; }
void kept_by_a_local_function(void) { struct node *n = malloc(sizeof *n); if (n) push(n); }
void freed_by_a_local_function(void) { dispose_later(strdup("a")); }
void given_to_a_callback(void (*take)(void *)) { take(malloc(8)); }
void chosen(int small) { char buffer[8], *p = small ? buffer : malloc(99); if (!small) free(p); }
void unless_on_the_stack(int small) {
    char buffer[8], *p = buffer;
    if (!small) p = malloc(99);
    if (p != buffer) free(p);
}

void built_into_a_list(void) {
    struct node *head = NULL;
    while (more()) {
        struct node *n = malloc(sizeof *n);
        if (!n) break;
        n->next = head;
        head = n;
    }
    while (head) {
        struct node *next = head->next;
        free(head);
        head = next;
    }
}

void both_conditions_twice(int a, int b) {
    char *p = NULL;
    if (a && b > 2) p = malloc(8);
    show("between");
    if (a && b > 2) free(p);
}

void opposite_conditions(int c) {
    char *p = malloc(8);
    if (c) free(p);
    if (!c) free(p);
}

void condition_changes(int c) {
    char *p = NULL;
    if (c) p = malloc(8); // allpaths-expect: memory_leak warning
    c = more();
    if (c) free(p);
}

void flagged(void) {
    char *p = "a";
    _Bool owned = 0;
    if (more()) { p = strdup("b"); owned = 1; }
    if (owned) free(p);
}

void silenced(void) {
    // allpaths-ignore: memory_leak
    strdup("a");
}

int file_on_an_error_path(const char *name) {
    FILE *f = fopen(name, "r"); // allpaths-expect: file_leak warning
    if (f == NULL) return -1;
    if (fgetc(f) < 0) return -2;
    return fclose(f);
}

void descriptor(const char *name) {
    int fd = open(name, O_RDONLY); // allpaths-expect: file_leak error
    if (fd < 0) return;
    lseek(fd, 0, SEEK_END);
}

void descriptor_closed(const char *name) { int fd = open(name, O_RDONLY); if (fd != -1) close(fd); }
char *longer(char *);
void replaced_by_its_callee(void) { char *p = strdup("a"); p = longer(p); free(p); }

char *resolved(const char *name) {
    char *buffer = malloc(4096);
    return realpath(name, buffer);
}

void resolved_and_shown(const char *name) {
    char *buffer = malloc(4096); // allpaths-expect: memory_leak
    if (buffer && realpath(name, buffer)) show(buffer);
}

void resolved_into_new_memory(const char *name) {
    char *path = realpath(name, NULL); // allpaths-expect: memory_leak never
    if (path) show(path);
    path = realpath(name, NULL);
    free(path);
}

int count_entries(const char *name, int forgets) {
    struct dirent **entries;
    int count = scandir(name, &entries, NULL, NULL); // allpaths-expect: memory_leak some path
    if (count <= 0 || forgets) return count;
    free(entries);
    count = scandir(name, &entries, NULL, NULL);
    if (count > 0) free(entries);
    return count;
}

void closed_by_number(const char *name, long number_of_close) {
    int descriptor = open(name, 0);
    if (descriptor >= 0) syscall(number_of_close, descriptor);
}

struct node *join_nodes(int count, ...) {
    va_list nodes;
    va_start(nodes, count);
    struct node *first = NULL;
    while (count--) {
        struct node *node = va_arg(nodes, struct node *);
        if (node) node->next = first, first = node;
    }
    va_end(nodes);
    return first;
}

void say(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
}

struct node *joined(void) { return join_nodes(1, calloc(1, sizeof(struct node))); }
void said(void) { say("%p", calloc(1, 1)); } // allpaths-expect: memory_leak

// A buffer owns memory unless its capacity is 0.
struct buffer { char *bytes; int capacity; };

void rounded_up(int size) {
    if (size <= 0) return;
    struct buffer buffer = {malloc(size), (size * 2 + size / 2 + 7) & ~7};
    if (buffer.capacity) free(buffer.bytes);
}

void rounded_down(int size) {
    if (size <= 0) return;
    struct buffer buffer = {malloc(size), (size + size / 2) & ~7}; // allpaths-expect: memory_leak
    if (buffer.capacity) free(buffer.bytes);
}
