/* The rotations relink the nodes in place: nothing is allocated but the new node. */
#include <stdio.h>
#include <stdlib.h>

enum { RED, BLACK };
typedef struct Tree { long colour, key; struct Tree *left, *right; } Tree;

static int red(Tree *tree) { return tree && tree->colour == RED; }

static Tree *rebuilt(Tree *a, Tree *x, Tree *b, Tree *y, Tree *c, Tree *z, Tree *d) {
    x->colour = BLACK, x->left = a, x->right = b;
    z->colour = BLACK, z->left = c, z->right = d;
    y->colour = RED, y->left = x, y->right = z;
    return y;
}

static Tree *place(Tree *tree, long key) {
    if (!tree) {
        tree = malloc(sizeof *tree);
        *tree = (Tree){RED, key, NULL, NULL};
    } else if (key < tree->key) {
        Tree *left = tree->left = place(tree->left, key);
        if (tree->colour == RED || !red(left)) return tree;
        Tree *p = left->left, *q = left->right;
        if (red(p)) return rebuilt(p->left, p, p->right, left, q, tree, tree->right);
        if (red(q)) return rebuilt(p, left, q->left, q, q->right, tree, tree->right);
    } else if (key != tree->key) {
        Tree *right = tree->right = place(tree->right, key);
        if (tree->colour == RED || !red(right)) return tree;
        Tree *p = right->left, *q = right->right;
        if (red(p)) return rebuilt(tree->left, tree, p->left, p, p->right, right, q);
        if (red(q)) return rebuilt(tree->left, tree, p, right, q->left, q, q->right);
    }
    return tree;
}

static long depths(Tree *tree, long depth) {
    return tree ? depth + depths(tree->left, depth + 1) + depths(tree->right, depth + 1) : 0;
}

static void release(Tree *tree) {
    if (!tree) return;
    release(tree->left);
    release(tree->right);
    free(tree);
}

int main(int count, char **words) {
    long size = atol(words[1]), rounds = atol(words[2]), sum = 0;
    for (long round = 0; round < rounds; round++) {
        Tree *tree = NULL;
        for (long seed = round, made = 0; made < size; made++) {
            seed = seed * 6364136223846793005 + 1442695040888963407;
            tree = place(tree, seed >> 40);
            tree->colour = BLACK;
        }
        sum += depths(tree, 0);
        release(tree);
    }
    printf("%ld\n", sum);
}
