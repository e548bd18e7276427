#include <pthread.h>

struct queue { pthread_mutex_t lock; int length; };

int pop_faulty(struct queue *q) {
    pthread_mutex_lock(&q->lock); // allpaths-expect: still_locked `&q->lock`
    if (q->length == 0)
        return -1;
    q->length--;
    pthread_mutex_unlock(&q->lock);
    return 0;
}

int pop_correct(struct queue *q) {
    pthread_mutex_lock(&q->lock);
    if (q->length == 0) {
        pthread_mutex_unlock(&q->lock);
        return -1;
    }
    q->length--;
    pthread_mutex_unlock(&q->lock);
    return 0;
}

void clear_faulty(struct queue *q, int is_shared) {
    if (is_shared)
        pthread_mutex_lock(&q->lock); // allpaths-expect: still_locked
    q->length = 0;
    if (!is_shared)
        pthread_mutex_unlock(&q->lock);
}

void clear_correct(struct queue *q, int is_shared) {
    if (is_shared)
        pthread_mutex_lock(&q->lock);
    q->length = 0;
    if (is_shared)
        pthread_mutex_unlock(&q->lock);
}

// Its job is to return with the lock.
void enter(struct queue *q) { pthread_mutex_lock(&q->lock); }
