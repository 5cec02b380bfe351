/* Sorting relinks the cells in place: each is allocated and freed once. */
#include <stdio.h>
#include <stdlib.h>

typedef struct List { long value; struct List *rest; } List;

static List *merge(List *a, List *b) {
    if (!a) return b;
    if (!b) return a;
    if (a->value <= b->value) return a->rest = merge(a->rest, b), a;
    return b->rest = merge(a, b->rest), b;
}

static List *sort(List *list) {
    List *these = NULL, *those = NULL;
    while (list) {
        List *cell = list;
        list = cell->rest;
        cell->rest = those, those = these, these = cell;
    }
    if (!those) return these;
    these = sort(these);
    return merge(these, sort(those));
}

int main(int count, char **words) {
    long size = atol(words[1]), rounds = atol(words[2]), sum = 0;
    for (long round = 0; round < rounds; round++) {
        List *list = NULL;
        for (long seed = round, made = 0; made < size; made++) {
            seed = seed * 6364136223846793005 + 1442695040888963407;
            List *cell = malloc(sizeof *cell);
            *cell = (List){seed >> 40, list};
            list = cell;
        }
        for (list = sort(list); list;) {
            List *cell = list;
            sum = sum * 31 + cell->value, list = cell->rest;
            free(cell);
        }
    }
    printf("%ld\n", sum);
}
