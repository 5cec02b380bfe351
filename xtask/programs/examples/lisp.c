// floey: testsuite/examples/lisp.floey
// input: testsuite/examples/lisp.input 80
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
  NIL, T, QUOTE, IF, LAMBDA, LET, DEFINE, ADD, SUBTRACT, MULTIPLY, DIVIDE, REMAINDER, LESS, EQUAL,
  CONS, CAR, CDR, IS_PAIR, SHOW, CONSTANT, LOCAL, CAPTURED, GLOBAL, SET_GLOBAL, PUSH, DROP, JUMP,
  JUMP_IF_NIL, CLOSE, FRAME, CALL, TAIL_CALL, LEAVE, HALT
};
enum { NUMBER_TAG, SYMBOL_TAG, PAIR_TAG, CLOSURE_TAG };
enum { FALSE = 4 * NIL + 1, TRUE = 4 * T + 1, UNBOUND = -3, MOVED = -7 };
enum { MOST_SYMBOLS = 4096, MOST_CODE = 65536, HALF = 100000, STACK_SIZE = 1000000 };
enum { CLOSURE_HEAD = 3, LINK_SIZE = 3 };

static void require(int holds, const char *message) {
  if (!holds) fprintf(stderr, "error: %s\n", message), exit(2);
}

static const char *spellings[MOST_SYMBOLS];
static long lengths[MOST_SYMBOLS];

static long intern(const char *name, long length) {
  for (long symbol = 0;; symbol++) {
    require(symbol < MOST_SYMBOLS, "too many symbols");
    if (!spellings[symbol]) spellings[symbol] = name, lengths[symbol] = length;
    if (lengths[symbol] == length && !memcmp(spellings[symbol], name, length)) return symbol;
  }
}

// A form is also a cell of the list that it stands in.
typedef struct Form { enum { NUMBER, SYMBOL, GROUP } kind; long n; struct Form *items, *next; } Form;

static Form *form(int kind, long n, Form *items, Form *next) {
  Form *made = malloc(sizeof *made);
  *made = (Form){kind, n, items, next};
  return made;
}

static const char *text;

static void skip_blanks(void) {
  while (*(text += strspn(text, " \t\r\n")) == ';') text += strcspn(text, "\n");
}

static Form *read_forms(void);

static Form *read_form(void) {
  if (*text == '(') {
    text++;
    Form *items = read_forms();
    require(*text++ == ')', "a `(` is never closed");
    return form(GROUP, 0, items, 0);
  } else if (*text == '\'') {
    text++, skip_blanks();
    return form(GROUP, 0, form(SYMBOL, QUOTE, 0, read_form()), 0);
  }
  const char *word = text;
  long length = strcspn(word, " \t\r\n();");
  require(length > 0, "nothing follows a `'`");
  text += length;
  if (strspn(word, "0123456789") == length) return form(NUMBER, atol(word), 0, 0);
  return form(SYMBOL, intern(word, length), 0, 0);
}

static Form *read_forms(void) {
  skip_blanks();
  if (!*text || *text == ')') return 0;
  Form *first = read_form();
  first->next = read_forms();
  return first;
}

static long length(Form *list) { return list ? 1 + length(list->next) : 0; }
static Form *part(Form *list) { return require(list != 0, "a form lacks a part"), list; }
static Form *items(Form *it) { return require(it->kind == GROUP, "a list is needed"), it->items; }
static long name(Form *it) { return require(it->kind == SYMBOL, "a name is needed"), it->n; }

typedef struct Scope { long symbol, fetch, place; struct Scope *outer; } Scope;

static Scope *variable(long symbol, long fetch, long place, Scope *outer) {
  Scope *made = malloc(sizeof *made);
  *made = (Scope){symbol, fetch, place, outer};
  return made;
}

static Scope *find(long symbol, Scope *scope) {
  while (scope && scope->symbol != symbol) scope = scope->outer;
  return scope;
}

static long code[MOST_CODE], code_size;

static long emit(long word) {
  require(code_size < MOST_CODE, "the program is too long");
  code[code_size] = word;
  return code_size++;
}

static long emit_with(long instruction, long operand) { return emit(instruction), emit(operand); }

static void compile(Form *it, Scope *scope, long depth, int is_tail);

static void compile_operands(Form *forms, Scope *scope, long depth, int pushes_last) {
  for (; forms; forms = forms->next) {
    compile(forms, scope, depth++, 0);
    if (pushes_last || forms->next) emit(PUSH);
  }
}

static void compile_body(Form *forms, Scope *scope, long depth, int is_tail) {
  if (!forms) compile(&(Form){GROUP}, scope, depth, is_tail);
  for (; forms; forms = forms->next) compile(forms, scope, depth, is_tail && !forms->next);
}

static void compile_quoted(Form *it) {
  if (it->kind != GROUP) {
    emit_with(CONSTANT, 4 * it->n + (it->kind == SYMBOL ? SYMBOL_TAG : NUMBER_TAG));
  } else if (!it->items) {
    emit_with(CONSTANT, FALSE);
  } else {
    compile_quoted(it->items), emit(PUSH);
    compile_quoted(&(Form){GROUP, 0, it->items->next}), emit(CONS);
  }
}

static void compile_if(Form *test, Scope *scope, long depth, int is_tail) {
  compile(part(test), scope, depth, 0);
  long to_else = emit_with(JUMP_IF_NIL, 0);
  compile(part(test->next), scope, depth, is_tail);
  long to_end = emit_with(JUMP, 0);
  code[to_else] = code_size;
  compile_body(test->next->next, scope, depth, is_tail);
  code[to_end] = code_size;
}

static void compile_let(Form *bindings, Form *body, Scope *scope, long depth, int is_tail) {
  if (!bindings) return compile_body(body, scope, depth, is_tail);
  Form *target = part(items(bindings));
  compile_body(target->next, scope, depth, 0), emit(PUSH);
  compile_let(bindings->next, body, variable(name(target), LOCAL, depth, scope), depth + 1, is_tail);
  emit_with(DROP, 1);
}

static int mentions(Form *forms, long symbol) {
  for (; forms; forms = forms->next)
    if (forms->kind == SYMBOL ? forms->n == symbol : mentions(forms->items, symbol)) return 1;
  return 0;
}

static void compile_lambda(Form *params, Form *body, Scope *outer) {
  Scope *inner = 0;
  long count = 0, arity = 0;
  for (; outer; outer = outer->outer) {
    if (find(outer->symbol, inner) || !mentions(body, outer->symbol)) continue;
    emit_with(outer->fetch, outer->place), emit(PUSH);
    inner = variable(outer->symbol, CAPTURED, CLOSURE_HEAD + count++, inner);
  }
  for (; params; params = params->next) inner = variable(name(params), LOCAL, arity++, inner);
  long to_end = emit_with(JUMP, 0);
  compile_body(body, inner, arity, 1);
  code[to_end] = code_size;
  emit_with(CLOSE, to_end + 1), emit_with(arity, count);
}

static void compile_call(Form *callee, Scope *scope, long depth, int is_tail) {
  long count = length(callee->next), back = is_tail ? 0 : emit_with(FRAME, 0);
  if (!is_tail) depth += LINK_SIZE;
  compile_operands(callee->next, scope, depth, 1);
  compile(callee, scope, depth + count, 0);
  emit_with(is_tail ? TAIL_CALL : CALL, count);
  if (!is_tail) code[back] = code_size;
}

static void compile(Form *it, Scope *scope, long depth, int is_tail) {
  Form *head = it->items;
  if (it->kind == SYMBOL) {
    Scope *found = find(it->n, scope);
    found ? emit_with(found->fetch, found->place) : emit_with(GLOBAL, it->n);
  } else if (!head) {
    compile_quoted(it);
  } else if (head->kind != SYMBOL || find(head->n, scope) || head->n < QUOTE || head->n > SHOW) {
    return compile_call(head, scope, depth, is_tail);
  } else {
    Form *first = head->next;
    switch (head->n) {
    case IF: return compile_if(first, scope, depth, is_tail);
    case LET: part(first); return compile_let(items(first), first->next, scope, depth, is_tail);
    case QUOTE: compile_quoted(part(first)); break;
    case LAMBDA: part(first), compile_lambda(items(first), first->next, scope); break;
    case DEFINE:
      if (part(first)->kind == GROUP) compile_lambda(part(first->items)->next, first->next, scope);
      else compile_body(first->next, scope, depth, 0);
      emit_with(SET_GLOBAL, name(first->kind == GROUP ? first->items : first));
      break;
    default:
      require(length(first) == (head->n < CAR ? 2 : 1), "a primitive has the wrong number of operands");
      compile_operands(first, scope, depth, 0), emit(head->n);
    }
  }
  if (is_tail) emit(LEAVE);
}

static long heap[2 * HALF], heap_top, heap_end = HALF, globals[MOST_SYMBOLS];

static long move(long value) {
  long from = value >> 2, tag = value & 3, to = heap_top;
  if (tag < PAIR_TAG) return value;
  if (heap[from] == MOVED) return heap[from + 1];
  long size = tag == PAIR_TAG ? 2 : heap[from] >> 2;
  heap_top += size;
  for (long i = 0; i < size; i++) heap[to + i] = heap[from + i];
  heap[from] = MOVED;
  return heap[from + 1] = 4 * to + tag;
}

static void collect(long needed, long *stack, long *top) {
  long start = heap_end % (2 * HALF);
  heap_top = start, heap_end = start + HALF;
  for (long *p = stack; p < top; p++) *p = move(*p);
  for (long i = 0; i < MOST_SYMBOLS; i++) globals[i] = move(globals[i]);
  for (long i = start; i < heap_top; i++) heap[i] = move(heap[i]);
  require(heap_top + needed <= heap_end, "the heap is full");
}

static long allocate(long size, long *stack, long *top) {
  if (heap_top + size > heap_end) collect(size, stack, top);
  heap_top += size;
  return heap_top - size;
}

static void put_value(long value) {
  long n = value >> 2;
  switch (value & 3) {
  case NUMBER_TAG: printf("%ld", n); break;
  case SYMBOL_TAG: fwrite(spellings[n], 1, lengths[n], stdout); break;
  case PAIR_TAG:
    for (char before = '('; (value & 3) == PAIR_TAG; before = ' ', value = heap[(value >> 2) + 1])
      putchar(before), put_value(heap[value >> 2]);
    if (value != FALSE) printf(" . "), put_value(value);
    putchar(')');
    break;
  default: printf("<function>");
  }
}

static long number(long value) { return require((value & 3) == NUMBER_TAG, "a number is needed"), value; }
static long divisor(long value) { return require(value != 0, "division by zero"), number(value); }
static long pair(long value) { return require((value & 3) == PAIR_TAG, "a pair is needed"), value >> 2; }

static void execute(long *stack) {
  long pc = 0, acc = FALSE, *top = stack, *base = stack, count, place;
  for (;;) {
    switch (code[pc]) {
    case CONSTANT: acc = code[pc + 1], pc += 2; break;
    case LOCAL: acc = base[code[pc + 1]], pc += 2; break;
    case CAPTURED: acc = heap[(base[-1] >> 2) + code[pc + 1]], pc += 2; break;
    case GLOBAL:
      acc = globals[code[pc + 1]], pc += 2;
      require(acc != UNBOUND, "a name is not defined");
      break;
    case SET_GLOBAL: globals[code[pc + 1]] = acc, pc += 2; break;
    case PUSH: *top++ = acc, pc++; break;
    case DROP: top -= code[pc + 1], pc += 2; break;
    case JUMP: pc = code[pc + 1]; break;
    case JUMP_IF_NIL: pc = acc == FALSE ? code[pc + 1] : pc + 2; break;
    case ADD: acc = number(*--top) + number(acc), pc++; break;
    case SUBTRACT: acc = number(*--top) - number(acc), pc++; break;
    case MULTIPLY: acc = number(*--top) * (number(acc) >> 2), pc++; break;
    case DIVIDE: acc = 4 * (number(*--top) / divisor(acc)), pc++; break;
    case REMAINDER: acc = number(*--top) % divisor(acc), pc++; break;
    case LESS: acc = number(*--top) < number(acc) ? TRUE : FALSE, pc++; break;
    case EQUAL: acc = *--top == acc ? TRUE : FALSE, pc++; break;
    case CONS:
      *top = acc, place = allocate(2, stack, top + 1);
      heap[place] = top[-1], heap[place + 1] = top[0];
      acc = 4 * place + PAIR_TAG, top--, pc++;
      break;
    case CAR: acc = heap[pair(acc)], pc++; break;
    case CDR: acc = heap[pair(acc) + 1], pc++; break;
    case IS_PAIR: acc = (acc & 3) == PAIR_TAG ? TRUE : FALSE, pc++; break;
    case SHOW: put_value(acc), putchar('\n'), pc++; break;
    case CLOSE:
      count = code[pc + 3], place = allocate(CLOSURE_HEAD + count, stack, top);
      heap[place] = 4 * (CLOSURE_HEAD + count);
      heap[place + 1] = 4 * code[pc + 1], heap[place + 2] = 4 * code[pc + 2];
      for (long i = 0; i < count; i++) heap[place + CLOSURE_HEAD + i] = top[i - count];
      acc = 4 * place + CLOSURE_TAG, top -= count, pc += 4;
      break;
    case FRAME:
      require(top < stack + STACK_SIZE, "the recursion is too deep");
      top[0] = 4 * code[pc + 1], top[1] = 4 * (base - stack), top[2] = FALSE;
      top += LINK_SIZE, pc += 2;
      break;
    case CALL:
      count = code[pc + 1], base = top - count;
      goto enter;
    case TAIL_CALL:
      count = code[pc + 1];
      for (long i = 0; i < count; i++) base[i] = top[i - count];
    enter:
      require((acc & 3) == CLOSURE_TAG, "only a function can be called");
      require(heap[(acc >> 2) + 2] == 4 * count, "a call has the wrong number of arguments");
      base[-1] = acc, top = base + count, pc = heap[(acc >> 2) + 1] >> 2;
      break;
    case LEAVE: top = base - LINK_SIZE, pc = top[0] >> 2, base = stack + (top[1] >> 2); break;
    default: return;
    }
  }
}

int main(void) {
  char *source = 0;
  size_t room = 0;
  text = "nil t quote if lambda let define + - * / mod < = cons car cdr pair? print";
  read_forms();
  text = getdelim(&source, &room, 0, stdin) < 0 ? "" : source;
  Form *program = read_forms();
  require(!*text, "a `)` closes nothing");
  compile_body(program, 0, 0, 0), emit(HALT);
  for (long symbol = 0; symbol < MOST_SYMBOLS; symbol++)
    globals[symbol] = symbol <= T ? 4 * symbol + SYMBOL_TAG : UNBOUND;
  execute(malloc(sizeof(long) * (STACK_SIZE + 2 * MOST_CODE)));
}
