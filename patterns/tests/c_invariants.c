// allpaths-test: std:c
// Paths that only break an invariant which no run sees being set up, each beside a real flaw.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct node { struct node *next, *prev; int key; };
struct list { struct node *head; int is_counted; };

// A list with a head has a last node.
static int append(struct list *list, struct node *node) {
    if (node->key < 0) return 0;
    if (!list->head) list->head = node->prev = node;
    else if (list->head->prev) list->head->prev = node;
    return 1;
}

int add(struct list *list) {
    struct node *node = malloc(sizeof *node);
    if (!node) return 0;
    node->key = 1;
    return append(list, node);
}

int add_any(struct list *list, int key) {
    struct node *node = malloc(sizeof *node); // allpaths-expect: memory_leak
    if (!node) return 0;
    node->key = key;
    return append(list, node);
}

// The node is unlinked through its own `prev`, so `first->next` no longer leads to it.
int drop_second(struct node *first) {
    struct node *second = first->next;
    second->prev->next = second->next;
    free(second);
    return first->next->key;
}

int drop_second_badly(struct node *first) {
    free(first->next);
    return first->next->key; // allpaths-expect: use_after_free
}

// A length is not negative.
static int render(char **text, const char *word) {
    int length = strlen(word) + 2;
    char *copy = malloc(length);
    if (!copy) return -1;
    *text = copy;
    return length;
}

void print_word(const char *word) {
    char *text;
    if (render(&text, word) < 0) return;
    free(text);
}

void print_long_word(const char *word) {
    char *text;
    if (render(&text, word) < 5) return; // allpaths-expect: memory_leak
    free(text);
}

// The address of a function is not -1.
static void dispose(void *block, void (*destructor)(void *)) {
    if (destructor != (void (*)(void *))-1) destructor(block);
}

void hand_over(void) { dispose(malloc(8), free); }

// The list that the lock guards is never a counted one.
static pthread_mutex_t mutex;
static int total;
static void count(void) { pthread_mutex_lock(&mutex); total++; pthread_mutex_unlock(&mutex); }
static void grow(struct list *list) { if (list->is_counted) count(); }

void grow_locked(struct list *list) {
    pthread_mutex_lock(&mutex);
    grow(list);
    pthread_mutex_unlock(&mutex);
}

void grow_counted(struct list *list) {
    pthread_mutex_lock(&mutex);
    list->is_counted = 1;
    grow(list); // allpaths-expect: double_lock
    pthread_mutex_unlock(&mutex);
}

// A function that fails in an unknown way returns -1.
int format(char *text);
static int try_format(char *text) {
    int status = format(text);
    if (status < 0) free(text);
    return status;
}

void format_and_free(char *text) {
    if (try_format(text) != -1) free(text);
}

void format_and_always_free(char *text) {
    try_format(text);
    free(text); // allpaths-expect: double_free
}

// The count was 1, so the first to let go is the last.
struct shared { int count; };
static void let_go(struct shared *shared) {
    if (__atomic_sub_fetch(&shared->count, 1, __ATOMIC_ACQ_REL) == 0) free(shared);
}

void share_with_nobody(void) {
    struct shared *shared = malloc(sizeof *shared);
    if (!shared) return;
    shared->count = 1;
    let_go(shared);
}

// The library sets the global.
extern char *option;
void next_option(void);

int second_option(void) {
    if (option) return 0;
    next_option();
    return *option;
}

// A name is compared with the same string twice.
static int is_standard(const char *name) { return !strcmp(name, "-"); }

void write_to(const char *name) {
    FILE *file = is_standard(name) ? stdout : fopen(name, "w");
    if (!file) return;
    fputs("text", file);
    if (!is_standard(name)) fclose(file);
}

void write_to_and_test_another(const char *name, const char *other) {
    FILE *file = is_standard(name) ? stdout : fopen(name, "w"); // allpaths-expect: file_leak
    if (!file) return;
    if (!is_standard(other)) fclose(file);
}

void compare_two_lines(void) {
    char line[8];
    if (!fgets(line, sizeof line, stdin) || strcmp(line, "-")) return;
    char *block = malloc(1); // allpaths-expect: memory_leak
    if (fgets(line, sizeof line, stdin) && strcmp(line, "-")) return;
    free(block);
}

// A count is tested in one function, and the object is freed in another.
struct counted { int references, value; };
static void delete(struct counted *object) { free(object); }
static int was_last(struct counted *object) { return --object->references == 0; }
static void put(struct counted *object) { if (--object->references <= 0) delete(object); }
static void drop(struct counted *object) { if (was_last(object)) delete(object); }
static void drop_atomically(struct counted *object) { if (!__sync_sub_and_fetch(&object->references, 1)) delete(object); }

int after_put(struct counted *object) { put(object); return object->value; }
int after_drop(struct counted *object) { drop(object); return object->value; }
int after_atomic_drop(struct counted *object) { drop_atomically(object); return object->value; }

int after_delete(struct counted *object, struct counted *other) {
    delete(object);
    put(other);
    return object->value; // allpaths-expect: use_after_free
}

// A structure is wiped through a pointer that the compiler must not see through.
struct secret { char *key; };
static void *(*const volatile wipe)(void *, int, size_t) = memset;
static void clear(struct secret *secret) { free(secret->key); wipe(secret, 0, sizeof *secret); }

void clear_twice(struct secret *secret) { clear(secret); clear(secret); }

void wipe_another(struct secret *secret, struct secret *other) {
    free(secret->key);
    wipe(other, 0, sizeof *other);
    free(secret->key); // allpaths-expect: double_free
}

// The last node of a list has no successor.
struct queue { struct node *last; };

static void remove_node(struct queue *queue, struct node *node) {
    if (node->next) node->next->prev = node->prev;
    else queue->last = node->prev;
    free(node);
}

static void remove_inner_node(struct node *node) {
    if (node->next) node->next->prev = node->prev;
    free(node);
}

int drop_last(struct queue *queue) {
    remove_node(queue, queue->last);
    return queue->last ? queue->last->key : 0;
}

int drop_last_and_keep_the_end(struct queue *queue) {
    remove_inner_node(queue->last);
    return queue->last ? queue->last->key : 0; // allpaths-expect: use_after_free
}
