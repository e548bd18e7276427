#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void say_buffered(void) { printf("stop\n"); }
static void say_directly(void) { write(2, "stop\n", 5); }
static void stop_buffered(int number) { say_buffered(); }
static void stop_directly(int number) { say_directly(); }

void install_faulty(void) {
    signal(SIGINT, stop_buffered); // allpaths-expect: unsafe_handler `stop_buffered`
}

void install_correct(void) {
    signal(SIGINT, stop_directly);
}

static char *cache;
static void quit_tidily(int number) { free(cache); exit(1); }
static void quit_at_once(int number) { _exit(1); }

void quit_faulty(void) {
    signal(SIGTERM, quit_tidily); // allpaths-expect: unsafe_handler `quit_tidily`
}

void quit_correct(void) {
    signal(SIGTERM, quit_at_once);
}
