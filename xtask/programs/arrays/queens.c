#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static bool column[32], rising[64], falling[64];

static void mark(long n, long row, long file, bool taken) {
    column[file] = rising[row + file] = falling[row - file + n] = taken;
}

static long ways(long n, long row) {
    if (row == n) return 1;
    long count = 0;
    for (long file = 0; file < n; file++) {
        if (column[file] | rising[row + file] | falling[row - file + n]) continue;
        mark(n, row, file, true);
        count += ways(n, row + 1);
        mark(n, row, file, false);
    }
    return count;
}

int main(int count, char **words) { printf("%ld\n", ways(atol(words[1]), 0)); }
