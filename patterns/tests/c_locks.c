// allpaths-test: std:c
#include <pthread.h>

struct account { pthread_mutex_t lock; int balance; };
static pthread_mutex_t big;
int more(void);

static void leave(void) { pthread_mutex_unlock(&big); }

int early_return(struct account *a, int amount) {
    pthread_mutex_lock(&a->lock); // allpaths-expect: lock_not_released warning: `&a->lock`
    if (a->balance < amount) return -1;
    a->balance -= amount;
    pthread_mutex_unlock(&a->lock);
    return 0;
}

void wrong_lock(struct account *a) {
    pthread_mutex_lock(&big); // allpaths-expect: lock_not_released error: `&big`
    pthread_mutex_unlock(&a->lock);
}

void locked_twice(void) {
    pthread_mutex_lock(&big);
    pthread_mutex_lock(&big); // allpaths-expect: double_lock error
    pthread_mutex_unlock(&big);
}

void continues_with_the_lock(void) {
    for (;;) {
        pthread_mutex_lock(&big); // allpaths-expect: double_lock warning
        if (more()) continue;
        pthread_mutex_unlock(&big);
    }
}

void two_accounts(struct account *a, struct account *b) {
    pthread_mutex_lock(&a->lock);
    pthread_mutex_lock(&b->lock);
    pthread_mutex_unlock(&b->lock);
    pthread_mutex_unlock(&a->lock);
}

void all_of_them(struct account *all, int n) {
    for (int i = 0; i < n; i++) pthread_mutex_lock(&all[i].lock);
    for (int i = 0; i < n; i++) pthread_mutex_unlock(&all[i].lock);
}

void if_shared(int shared) { if (shared) pthread_mutex_lock(&big); more(); if (shared) pthread_mutex_unlock(&big); }
void tried(void) { if (pthread_mutex_trylock(&big) != 0) return; pthread_mutex_unlock(&big); }
int status_kept(void) { int rc = pthread_mutex_lock(&big); if (rc) return rc; return pthread_mutex_unlock(&big); }
void released_by_a_local_function(void) { pthread_mutex_lock(&big); leave(); }
void through_a_local(struct account *a) { pthread_mutex_t *m = &a->lock; pthread_mutex_lock(m); pthread_mutex_unlock(&a->lock); }

void with_optional_lock(pthread_mutex_t **place, int wants_lock) {
    pthread_mutex_t *lock = NULL;
    if (wants_lock) pthread_mutex_lock(lock = *place);
    if (lock) pthread_mutex_unlock(lock);
}
