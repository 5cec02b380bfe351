#include <stdio.h>
#include <stdlib.h>

static double a[500][500], b[500][500], c[500][500];

int main(int count, char **words) {
    long n = atol(words[1]);
    double trace = 0;
    for (long i = 0; i < n; i++)
        for (long j = 0; j < n; j++) a[i][j] = (i - j) / 4.0, b[i][j] = i * j % 17;
    for (long i = 0; i < n; i++) {
        for (long j = 0; j < n; j++) {
            double sum = 0;
            for (long k = 0; k < n; k++) sum += a[i][k] * b[k][j];
            c[i][j] = sum;
        }
        trace += c[i][n - 1 - i];
    }
    printf("%ld\n", (long)trace);
}
