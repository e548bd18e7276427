// allpaths-test: std:c
// Memory whose owner is decided in another function.
#include <pthread.h>
#include <stdlib.h>

struct item { struct item *children[4]; int is_borrowed; char *name; };
void configure(struct item *);

// What follows a header is not null if the block is not.
static char *with_header(size_t size) {
    char *block = malloc(size + 3);
    return block ? block + 3 : NULL;
}

char *header_is_tested(void) {
    char *text = with_header(8);
    if (text == NULL) return NULL;
    return text;
}

static struct item *make_child(struct item *parent, int at) {
    struct item *child = calloc(1, sizeof *child);
    if (child && parent) parent->children[at] = child;
    return child;
}

int child_is_lent(struct item *parent, int at) { return make_child(parent, at) != NULL; }

static void destroy(struct item *item) {
    if (!item->is_borrowed) free(item);
}

void flag_is_unknown(void) {
    struct item *item = calloc(1, sizeof *item);
    if (!item) return;
    configure(item);
    destroy(item);
}

void flag_is_set(void) {
    struct item *item = calloc(1, sizeof *item); // allpaths-expect: memory_leak
    if (!item) return;
    item->is_borrowed = 1;
    destroy(item);
}

static void *grow(void *old, size_t size) { return old ? realloc(old, size) : malloc(size); }

void one_mistake_of_two_allocators(void *old) {
    void *block = grow(old, 8); // allpaths-expect: memory_leak
}

struct job { pthread_mutex_t mutex; int state; };

static void finish(struct job *job) {
    pthread_mutex_lock(&job->mutex); // allpaths-expect: lock_not_released
    if (job->state) return;
    job->state = 1;
    pthread_mutex_unlock(&job->mutex);
}

static void release(struct job *job) { pthread_mutex_unlock(&job->mutex); }

void caller_cannot_tell(struct job *job) {
    finish(job);
    release(job);
}

static void drop_name(struct item *item, int is_done) {
    if (is_done) free(item->name);
}

void one_mistake_and_many_calls(struct item *item, int first) {
    free(item->name);
    drop_name(item, first); // allpaths-expect: double_free
    drop_name(item, !first);
}

void read_back_from_a_local(char *p) {
    struct { char *kept; } box = { p };
    free(p);
    char *again = box.kept;
    free(again); // allpaths-expect: double_free
}
