// allpaths-test: std:c
#include <stdlib.h>
#include <string.h>

struct node { struct node *next; int key; };
void note(int);

int used_where_null(struct node *p) {
    if (!p) note(p->key); // allpaths-expect: null_dereference
    return 0;
}

int test_does_not_return(struct node *p) {
    if (p == NULL) note(0);
    return p->key; // allpaths-expect: null_dereference
}

int test_returns(struct node *p) {
    if (p == NULL) return 0;
    return p->key;
}

int set_on_one_branch(struct node *first, int wanted) {
    struct node *p = NULL;
    if (wanted) p = first;
    return p->key; // allpaths-expect: null_dereference
}

int used_on_that_branch(struct node *first, int wanted) {
    struct node *p = NULL;
    if (wanted) p = first;
    return wanted ? p->key : 0;
}

static int key_of(struct node *p) { return p->key; }
static int key_or_zero(struct node *p) { return p ? p->key : 0; }

int given_to_a_callee(struct node *p) {
    if (!p) note(0);
    return key_of(p); // allpaths-expect: null_dereference
}

// A callee's own test says nothing of what its caller has.
int callee_is_careful(struct node *p) { return key_or_zero(p) + p->key; }

int search_finds(struct node *p, int key) {
    while (p && p->key != key) p = p->next;
    return p->key;
}

void empty_buffer(char *to, const char *from, size_t size) {
    if (!from) note(0);
    memcpy(to, from, size);
}

static struct node *make(void) {
    struct node *p = calloc(1, sizeof *p);
    if (!p) return NULL;
    return p;
}

struct node *wrapper_may_fail(void) {
    struct node *p = make();
    p->key = 1; // allpaths-expect: unchecked_null
    return p;
}

static void clear(struct node *p) { p->key = 0; }

struct node *failed_growth_goes_to_a_callee(struct node *p) {
    struct node *wider = realloc(p, 2 * sizeof *p);
    clear(wider); // allpaths-expect: unchecked_null
    return wider;
}

// The fault is the missing test. No block is read before it is set.
static int *new_counter(void) {
    int *counter = malloc(sizeof *counter);
    if (!counter) return NULL;
    *counter = 0;
    return counter;
}

int read_new_counter(void) {
    int *counter = new_counter();
    int count = *counter; // allpaths-expect: unchecked_null
    free(counter);
    return count;
}
