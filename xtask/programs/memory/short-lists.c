#include <stdio.h>
#include <stdlib.h>

typedef struct List { long value; struct List *rest; } List;

int main(int count, char **words) {
    long length = atol(words[1]), rounds = atol(words[2]), sum = 0;
    for (long round = 0; round < rounds; round++) {
        List *list = NULL;
        for (long made = 0; made < length; made++) {
            List *cell = malloc(sizeof *cell);
            *cell = (List){round - made, list};
            list = cell;
        }
        while (list) {
            List *cell = list;
            sum = sum * 3 + cell->value, list = cell->rest;
            free(cell);
        }
    }
    printf("%ld\n", sum);
}
