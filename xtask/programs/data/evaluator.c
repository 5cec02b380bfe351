#include <stdio.h>
#include <stdlib.h>

enum Kind { X, NUMBER, NEGATE, ADD, SUBTRACT, MULTIPLY, IF_NEGATIVE };
typedef struct Term { enum Kind kind; union { long n; struct Term *a; }; struct Term *b, *c; } Term;

static Term variable = {X};

static Term *make(Term term) {
    Term *made = malloc(sizeof *made);
    *made = term;
    return made;
}

static Term *generate(long depth, long seed) {
    seed = seed * 6364136223846793005 + 1442695040888963407;
    long kind = seed >> 40 & 7;
    if (depth == 0) return kind < 4 ? &variable : make((Term){NUMBER, .n = seed >> 56});
    Term *a = generate(depth - 1, seed + 1);
    if (kind == 0) return make((Term){NEGATE, .a = a});
    Term *b = generate(depth - 1, seed + 2);
    if (kind < 7) return make((Term){kind < 4 ? ADD : kind < 6 ? MULTIPLY : SUBTRACT, .a = a, b});
    return make((Term){IF_NEGATIVE, .a = a, b, generate(depth - 1, seed + 3)});
}

static long value(Term *term, long x) {
    switch (term->kind) {
    case X: return x;
    case NUMBER: return term->n;
    case NEGATE: return -value(term->a, x);
    case ADD: return value(term->a, x) + value(term->b, x);
    case SUBTRACT: return value(term->a, x) - value(term->b, x);
    case MULTIPLY: return value(term->a, x) * value(term->b, x);
    default: return value(term->a, x) < 0 ? value(term->b, x) : value(term->c, x);
    }
}

static void release(Term *term) {
    if (!term || term->kind == X) return;
    if (term->kind != NUMBER) release(term->a), release(term->b), release(term->c);
    free(term);
}

int main(int count, char **words) {
    long depth = atol(words[1]), rounds = atol(words[2]), sum = 0;
    for (long round = 0; round < rounds; round++) {
        Term *term = generate(depth, round);
        for (long x = 0; x < 8; x++) sum += value(term, x);
        release(term);
    }
    printf("%ld\n", sum);
}
