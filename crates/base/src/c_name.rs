//! Which names C and C++ can use for an exported function, and what they call the others.
//!
//! The header and the object are made by different stages, and both ask here.
//!
//! ```
//! let aliases = floey_base::c_name::aliases(["area", "f'", "double"]);
//! assert_eq!(Vec::from_iter(aliases.values()), ["floey_double", "floey_f_"]);
//! ```

use std::collections::{BTreeMap, BTreeSet};

/// How far C and C++ can use a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standing {
    /// Both always can.
    Free,
    /// Both can, unless a compiler or a standard header has made it a macro: `linux`, `EOF`.
    MayBeMacro,
    /// Only C can, and only if it is no macro: `and`, `typename`.
    OnlyC,
    /// Neither can declare it: `double`, `f'`.
    Unspellable,
    /// The runtime or the C library needs the symbol for itself: `malloc`, `floey_fail`.
    Taken,
}

/// What the runtime defines.
const RUNTIME: &str = "floey_alloc floey_cells floey_fail floey_flush floey_free floey_print_bool \
    floey_print_bril_bool floey_print_bril_real floey_print_char floey_print_data floey_print_int \
    floey_print_pointer floey_print_real floey_print_text floey_print_unit floey_start \
    floey_copy_bytes floey_enter_memory floey_fill_bytes floey_grow_memory floey_halt \
    floey_leave_memory floey_print_real32 floey_print_unsigned floey_put_string floey_read_bytes \
    floey_trap floey_wasi_call floey_wasi_open floey_write_bytes floey_write_error";

/// What the runtime uses, what the C library looks up in the program, and what the linker defines.
const SYSTEM: &str = "__errno_location bcmp ferror fflush free fwrite malloc memcmp memcpy memmove \
    memset realloc stdout strlen strtod _IO_getc __getauxval __strtof_internal \
    calloc environ __environ errno stderr stdin \
    __bss_start __cxa_finalize __data_start __dso_handle __gmon_start__ __libc_start_main _DYNAMIC \
    _GLOBAL_OFFSET_TABLE_ _IO_stdin_used _edata _end _fini _init _start";

/// The keywords of C23 and of GNU C, and a few names that every program has.
const C_WORDS: &str = "alignas alignof asm auto bool break case char const constexpr continue \
    default defined do double else enum extern false float for goto if inline int long main \
    nullptr register restrict return short signed sizeof static struct switch true typedef typeof \
    union unsigned void volatile while \
    _Accum _Alignas _Alignof _Atomic _BitInt _Bool _Complex _Countof _ExtInt _Fract _Generic \
    _Imaginary _Nonnull _Noreturn _Nullable _Pragma _Sat _Static_assert _Thread_local \
    __alignof __asm __attribute __auto_type __bf16 __cdecl __complex __const __decltype \
    __declspec __extension __fastcall __float128 __float80 __fp16 __ibm128 __imag __inline \
    __int128 __nullptr __null __pascal __real __regcall __restrict __seg_fs __seg_gs __signed \
    __stdcall __thiscall __thread __typeof __typeof_unqual __underlying_type __vectorcall \
    __volatile __GIMPLE __PHI __RTL __array_extent __array_rank __bases __direct_bases __funcref \
    __integer_pack __objc_no __objc_yes _Null_unspecified _Nullable_result";

/// The further keywords of C++, and those of C23 that older C leaves free.
const CPP_WORDS: &str = "and and_eq bitand bitor catch char16_t char32_t char8_t class co_await \
    co_return co_yield compl concept const_cast consteval constinit contract_assert decltype delete \
    dynamic_cast explicit export friend mutable namespace new noexcept not not_eq operator or or_eq \
    private protected public reinterpret_cast requires static_assert static_cast std template this \
    thread_local throw try typeid typename typeof_unqual using virtual xor xor_eq";

/// How the names of the types in `stdint.h` and `stddef.h` start. They all end in `_t`.
const TYPE_STARTS: &str = "__ int8 int16 int32 int64 int_fast int_least intmax intptr max_align \
    nullptr ptrdiff size_t uint wchar";

/// Lower-case macros of compilers and of the standard headers.
const MACROS: &str = "assert complex i386 imaginary linux math_errhandling noreturn offsetof \
    setjmp sun unix unreachable va_arg va_copy va_end va_start";

/// How far C and C++ can use `name`.
pub fn standing(name: &str) -> Standing {
    let is_among = |words: &str| words.split(' ').any(|word| word == name);
    let starts_with = |starts: &str| starts.split(' ').any(|start| name.starts_with(start));
    let is_identifier = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        && name.starts_with(|first: char| !first.is_ascii_digit());
    let is_standard_type = name.ends_with("_t") && starts_with(TYPE_STARTS);
    let is_compilers_own = name.starts_with("__") && name.ends_with("__")
        || starts_with("__builtin_ __is_ __has_ __transaction_ __u_ _Float _Decimal");
    if is_among(RUNTIME) || is_among(SYSTEM) {
        Standing::Taken
    } else if !is_identifier || is_among(C_WORDS) || is_standard_type || is_compilers_own {
        Standing::Unspellable
    } else if is_among(CPP_WORDS) {
        Standing::OnlyC
    } else if is_among(MACROS) || name.starts_with("__") || looks_like_macro(name) {
        Standing::MayBeMacro
    } else {
        Standing::Free
    }
}

fn looks_like_macro(name: &str) -> bool {
    name.trim_start_matches('_').starts_with(|first: char| first.is_ascii_uppercase())
}

/// For each of one library's exports that is not [free](Standing::Free), the name that C calls it
/// by. That is `floey_` and the name, with `_` for each odd ASCII character and the code point for
/// any other, as in `floey_gr_u00f6_u00dfe`. If that is in use, `_2` or a higher number follows.
pub fn aliases<'a>(exports: impl IntoIterator<Item = &'a str>) -> BTreeMap<&'a str, String> {
    let exports: BTreeSet<&str> = exports.into_iter().collect();
    let (mut given, mut counts) = (BTreeSet::new(), BTreeMap::new());
    let odd = exports.iter().filter(|name| standing(name) != Standing::Free);
    let aliases = odd.map(|&name| {
        let spell = |character: char| match character {
            _ if character.is_ascii_alphanumeric() => character.to_string(),
            _ if character.is_ascii() => "_".into(),
            _ => format!("_u{:04x}", u32::from(character)),
        };
        let stem = format!("floey_{}", name.chars().map(spell).collect::<String>());
        let (mut alias, count) = (stem.clone(), counts.entry(stem.clone()).or_insert(1_usize));
        while standing(&alias) == Standing::Taken
            || exports.contains(alias.as_str())
            || !given.insert(alias.clone())
        {
            *count += 1;
            alias = format!("{stem}_{count}");
        }
        (name, alias)
    });
    aliases.collect()
}

#[cfg(test)]
mod tests {
    use pretty_assertions::assert_eq;

    #[test]
    fn aliases_clash_with_nothing() {
        let aliases = super::aliases(["g''", "g_'", "floey_g__", "free", "π", "λ", "ok"]);
        let pairs: Vec<_> = aliases.iter().map(|(&name, alias)| (name, alias.as_str())).collect();
        let expected = [
            ("free", "floey_free_2"),
            ("g''", "floey_g___2"),
            ("g_'", "floey_g___3"),
            ("λ", "floey__u03bb"),
            ("π", "floey__u03c0"),
        ];
        assert_eq!(pairs, expected);
    }
}
