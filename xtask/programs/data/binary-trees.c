#include <stdio.h>
#include <stdlib.h>

typedef struct Tree { struct Tree *left, *right; long label; } Tree;

static Tree *build(long depth, long label) {
    if (depth == 0) return NULL;
    Tree *tree = malloc(sizeof *tree);
    tree->left = build(depth - 1, 2 * label);
    tree->right = build(depth - 1, 2 * label + 1);
    tree->label = label;
    return tree;
}

static long total(Tree *tree) {
    return tree ? total(tree->left) + tree->label + total(tree->right) : 0;
}

static void release(Tree *tree) {
    if (!tree) return;
    release(tree->left);
    release(tree->right);
    free(tree);
}

int main(int count, char **words) {
    long deepest = atol(words[1]);
    Tree *lasting = build(deepest, 1);
    for (long depth = 4; depth <= deepest; depth += 4) {
        long sum = 0;
        for (long left = 1L << (deepest - depth + 4); left > 0; left--) {
            Tree *tree = build(depth, left);
            sum += total(tree);
            release(tree);
        }
        printf("%ld %ld\n", depth, sum);
    }
    printf("%ld\n", total(lasting));
    release(lasting);
}
