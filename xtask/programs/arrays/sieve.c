#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static bool composite[2000000];

static long primes(long limit) {
    long count = 0;
    for (long n = 0; n < limit; n++) composite[n] = false;
    for (long n = 2; n < limit; n++) {
        if (composite[n]) continue;
        for (long multiple = n * n; multiple < limit; multiple += n) composite[multiple] = true;
        count++;
    }
    return count;
}

int main(int count, char **words) {
    long limit = atol(words[1]), rounds = atol(words[2]), sum = 0;
    for (long round = 0; round < rounds; round++) sum += primes(limit - round);
    printf("%ld\n", sum);
}
