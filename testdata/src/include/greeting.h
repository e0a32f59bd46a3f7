struct greeting {
    const char *text;
    int count;
    unsigned long sent, received, repeated, ignored;
    struct greeting *previous, *next;
};

static inline int twice(int n) {
    return 2 * n;
}
