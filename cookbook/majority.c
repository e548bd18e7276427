int reserve(int bytes), trace(const char *text);

int add_byte(void) { return reserve(1) < 0 ? -1 : 1; }
int add_word(void) { return reserve(4) < 0 ? -1 : 4; }

int add_page_faulty(void) {
    trace("page");
    reserve(4096); // allpaths-expect: result_dropped 3 of 4 calls
    return 4096;
}

int add_page_correct(void) {
    trace("page");
    if (reserve(4096) < 0)
        return -1;
    return 4096;
}

// One caller that tests a result does not make it a rule.
int is_tracing(void) { return trace("") == 0; }
