// allpaths-test: std:c
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct node { struct node *next; char *name; int size; };
void show(const char *);
void refill(struct node *);
int more(void);

void freed_twice(char *p) {
    free(p);
    free(p); // allpaths-expect: double_free error: `p` is freed twice
}

void freed_on_one_branch(char *p) {
    if (more()) free(p);
    free(p); // allpaths-expect: double_free warning
}

void freed_on_both_branches(char *p) {
    if (more()) free(p); else free(p);
    free(p); // allpaths-expect: double_free error
}

void freed_through_a_copy(char *p) {
    char *q = p;
    free(q);
    free(p); // allpaths-expect: double_free error
}

void member_freed_twice(struct node *n) {
    free(n->name);
    free(n->name); // allpaths-expect: double_free `n->name`
}

void freed_in_a_loop(char *p) {
    while (more()) free(p); // allpaths-expect: double_free warning
}

void member_refilled(struct node *n) { free(n->name); refill(n); free(n->name); }
void set_to_null(char *p) { free(p); p = NULL; free(p); }
void each_element(char **all, int n) { for (int i = 0; i < n; i++) free(all[i]); free(all); }
void exclusive_cases(char *p, int k) { switch (k) { case 1: free(p); break; default: free(p); } }
void exclusive_values(char *p, int k) { if (k == 1) free(p); if (k == 2) free(p); }

void falls_through(char *p, int k) {
    switch (k) {
    case 1: free(p);
    case 2: free(p); // allpaths-expect: double_free warning
    }
}

int read_after_free(struct node *n) {
    free(n);
    return n->size; // allpaths-expect: use_after_free error: `n`
}

void passed_after_free(char *p) {
    free(p);
    show(p); // allpaths-expect: use_after_free error
    show(p);
}

char *returned_after_free(char *p) {
    free(p);
    return p; // allpaths-expect: use_after_free error
}

void list_freed_carelessly(struct node *n) {
    for (; n; n = n->next) free(n); // allpaths-expect: use_after_free error
}

void list_freed_with_care(struct node *n) { while (n) { struct node *old = n; n = n->next; free(old); } }
void reassigned(char *p, char *q) { free(p); p = q; show(p); }

void no_test(void) {
    int *p = malloc(8);
    p[1] = 0; // allpaths-expect: unchecked_null error: `p`
    p[0] = 0;
    free(p);
}

void passed_to_libc(const char *s) {
    char *p = calloc(9, 9);
    strcpy(p, s); // allpaths-expect: unchecked_null error
    free(p);
}

void on_the_null_branch(void) {
    char *p = malloc(8);
    if (p == NULL) *p = 0; // allpaths-expect: unchecked_null
    free(p);
}

void member_with_no_test(struct node *n) {
    n->name = malloc(8);
    n->name[0] = 0; // allpaths-expect: unchecked_null `n->name`
}

void file_with_no_test(void) {
    FILE *f = fopen("a", "r");
    fclose(f); // allpaths-expect: unchecked_null error
}

void member_tested(struct node *n) { n->name = malloc(8); if (n->name) n->name[0] = 0; }
void copy_tested(void) { char *p = malloc(8), *q = p; if (NULL == q) return; *p = 0; free(p); }
void asserted(void) { char *p = malloc(8); assert(p != NULL); *p = 0; free(p); }
void unlikely(void) { char *p = malloc(8); if (__builtin_expect(!p, 0)) return; *p = 0; free(p); }
void tested_as_a_value(void) { char *p = malloc(8); int ok = p != NULL; if (ok) *p = 0; free(p); }
void stand_in(void) { static char spare; char *p = malloc(8); if (!p) p = &spare; *p = 0; if (p != &spare) free(p); }

// Each argument may be the freed pointer, and the search must not try each subset of them.
void list_all(char *first, ...);
#define FOUR(a, i) a[i], a[2 * i], a[3 * i], a[5 * i]

void freed_among_many(char **all, int at, int i, int j, int k, int l, int m, int n, int o, int q) {
    char *p = all[at] = malloc(8);
    free(p);
    list_all(p, FOUR(all, i), FOUR(all, j), FOUR(all, k), FOUR(all, l), // allpaths-expect: use_after_free
             FOUR(all, m), FOUR(all, n), FOUR(all, o), FOUR(all, q));
}

// The callee replaces a second pointer to the block, and then calls a function that is too long to have a summary.
#define TEN(statement) statement statement statement statement statement statement statement statement statement statement
struct pool { char *block, *cursor; int rounds; };
static void rewind_pool(struct pool *pool) { TEN(TEN(if (pool->rounds++) pool->cursor = NULL;)) }

static char *renew_pool(struct pool *pool) {
    free(pool->block);
    pool->cursor = pool->block = calloc(1, 9);
    rewind_pool(pool);
    return pool->cursor;
}

static void empty_pool(struct pool *pool) { free(pool->block); pool->block = NULL; }

int read_renewed_pool(struct pool *pool) {
    pool->cursor = pool->block;
    return renew_pool(pool) ? *pool->cursor : 0;
}

int read_emptied_pool(struct pool *pool) {
    pool->cursor = pool->block;
    empty_pool(pool);
    return *pool->cursor; // allpaths-expect: use_after_free
}
