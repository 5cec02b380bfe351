//! The instruction forms in use: each row gives both the encoding and the assembly text.

use self::Field::{Dest, Digit, Source};
use self::Size::{Byte, Half, Quarter, Real, Vector, Word};

/// What kind of register an operand is, if it is one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Size {
    Byte,
    Quarter,
    Half,
    Word,
    Real,
    /// As `Real`, but of 32 bytes in an instruction that is long.
    Vector,
}

/// What the `reg` field of the ModRM byte is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Field {
    /// The destination.
    Dest(Size),
    /// The source.
    Source(Size),
    /// More of the opcode.
    Digit(u8),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Immediate {
    None,
    Byte,
    Quarter,
    Half,
    /// A byte if it fits, by the opcode two higher; otherwise four.
    Shortest,
    /// A byte whose upper half names one more vector register.
    Register,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Form {
    /// The mnemonic and any fixed operand. A `?` stands for the condition code.
    pub text: &'static str,
    pub prefix: Option<u8>,
    /// Whether it has REX.W.
    pub wide: bool,
    /// One byte, or `0x0F` and one. A condition code is added to the last. After `0x38` or `0x3A`, which
    /// stand for `0x0F` and that, the form is used only with a VEX prefix.
    pub opcode: u16,
    pub field: Field,
    pub rm: Size,
    pub immediate: Immediate,
}

impl Form {
    /// Whether it works on the registers of reals and vectors.
    pub(crate) fn is_sse(&self) -> bool {
        matches!(self.rm, Real | Vector) || matches!(self.field, Dest(Real) | Source(Real))
    }

    /// Whether such a form reads the register that it sets, for which a VEX prefix can name another.
    pub(crate) fn has_first_operand(&self) -> bool {
        let is_copy = matches!(self.opcode, 0x0F10 | 0x0F11 | 0x0F28 | 0x0F6E | 0x0F70 | 0x0F7E);
        let has_one_source = matches!(self.opcode, 0x0F2C..=0x0F2E | 0x3858..=0x3879 | 0x3A39);
        !is_copy && !has_one_source && (self.opcode, self.rm) != (0x0F51, Vector)
    }

    /// Whether it is `add`, `or`, `and`, `sub` or `xor` of four or eight bytes, into a register or with an immediate.
    pub(crate) fn sets_zero_flag(&self) -> bool {
        matches!(
            (self.opcode, self.field),
            (0x03 | 0x0B | 0x23 | 0x2B | 0x33, _) | (0x81, Field::Digit(0 | 1 | 4 | 5 | 6))
        )
    }
}

macro_rules! forms {
    ($($name:ident $text:literal $prefix:literal $wide:literal $opcode:literal $field:expr, $rm:ident $immediate:ident;)*) => {
        $(pub(crate) const $name: &Form = &Form {
            text: $text,
            prefix: if $prefix == 0 { None } else { Some($prefix) },
            wide: $wide == 1,
            opcode: $opcode,
            field: $field,
            rm: Size::$rm,
            immediate: Immediate::$immediate,
        };)*

        #[cfg(test)]
        pub(crate) const ALL: &[&Form] = &[$($name),*];
    };
}

forms! {
    LOAD              "movq "      0    1 0x8B   Dest(Word),      Word None;
    LOAD_HALF         "movl "      0    0 0x8B   Dest(Half),      Half None;
    LOAD_BYTE         "movzbl "    0    0 0x0FB6 Dest(Half),      Byte None;
    STORE             "movq "      0    1 0x89   Source(Word),    Word None;
    STORE_HALF        "movl "      0    0 0x89   Source(Half),    Half None;
    STORE_BYTE        "movb "      0    0 0x88   Source(Byte),    Byte None;
    STORE_I           "movq "      0    1 0xC7   Digit(0),        Word Half;
    STORE_HALF_I      "movl "      0    0 0xC7   Digit(0),        Half Half;
    STORE_BYTE_I      "movb "      0    0 0xC6   Digit(0),        Byte Byte;
    LOAD_QUARTER      "movzwl "    0    0 0x0FB7 Dest(Half),      Quarter None;
    STORE_QUARTER     "movw "      0x66 0 0x89   Source(Quarter), Quarter None;
    STORE_QUARTER_I   "movw "      0x66 0 0xC7   Digit(0),        Quarter Quarter;
    SIGNED_BYTE       "movsbq "    0    1 0x0FBE Dest(Word),      Byte None;
    SIGNED_QUARTER    "movswq "    0    1 0x0FBF Dest(Word),      Quarter None;
    SIGNED_HALF       "movslq "    0    1 0x63   Dest(Word),      Half None;
    LEA_HALF          "leal "      0    0 0x8D   Dest(Half),      Word None;
    LEA               "leaq "      0    1 0x8D   Dest(Word),      Word None;
    CMOV              "cmov? "     0    1 0x0F40 Dest(Word),      Word None;
    SET               "set? "      0    0 0x0F90 Digit(0),        Byte None;

    ADD               "addq "      0    1 0x03   Dest(Word),      Word None;
    OR                "orq "       0    1 0x0B   Dest(Word),      Word None;
    AND               "andq "      0    1 0x23   Dest(Word),      Word None;
    SUB               "subq "      0    1 0x2B   Dest(Word),      Word None;
    XOR               "xorq "      0    1 0x33   Dest(Word),      Word None;
    XOR_HALF          "xorl "      0    0 0x33   Dest(Half),      Half None;
    CMP               "cmpq "      0    1 0x3B   Dest(Word),      Word None;
    CMP_MEMORY        "cmpq "      0    1 0x39   Source(Word),    Word None;
    TEST              "testq "     0    1 0x85   Source(Word),    Word None;
    IMUL              "imulq "     0    1 0x0FAF Dest(Word),      Word None;
    ADD_TO            "addq "      0    1 0x01   Source(Word),    Word None;
    ADD_TO_HALF       "addl "      0    0 0x01   Source(Half),    Half None;
    ADD_TO_BYTE       "addb "      0    0 0x00   Source(Byte),    Byte None;

    ADD_I             "addq "      0    1 0x81   Digit(0),        Word Shortest;
    ADD_HALF_I        "addl "      0    0 0x81   Digit(0),        Half Shortest;
    ADD_BYTE_I        "addb "      0    0 0x80   Digit(0),        Byte Byte;
    OR_I              "orq "       0    1 0x81   Digit(1),        Word Shortest;
    AND_I             "andq "      0    1 0x81   Digit(4),        Word Shortest;
    SUB_I             "subq "      0    1 0x81   Digit(5),        Word Shortest;
    XOR_I             "xorq "      0    1 0x81   Digit(6),        Word Shortest;
    CMP_I             "cmpq "      0    1 0x81   Digit(7),        Word Shortest;
    CMP_BYTE_I        "cmpb "      0    0 0x80   Digit(7),        Byte Byte;
    TEST_I            "testq "     0    1 0xF7   Digit(0),        Word Half;
    TEST_BYTE_I       "testb "     0    0 0xF6   Digit(0),        Byte Byte;
    IMUL_I            "imulq "     0    1 0x69   Dest(Word),      Word Shortest;
    SHL_I             "shlq "      0    1 0xC1   Digit(4),        Word Byte;
    SHR_I             "shrq "      0    1 0xC1   Digit(5),        Word Byte;
    SAR_I             "sarq "      0    1 0xC1   Digit(7),        Word Byte;
    SHL               "shlq %cl, " 0    1 0xD3   Digit(4),        Word None;
    SHR               "shrq %cl, " 0    1 0xD3   Digit(5),        Word None;
    SAR               "sarq %cl, " 0    1 0xD3   Digit(7),        Word None;
    ROL_I             "rolq "      0    1 0xC1   Digit(0),        Word Byte;
    ROR_I             "rorq "      0    1 0xC1   Digit(1),        Word Byte;
    ROL               "rolq %cl, " 0    1 0xD3   Digit(0),        Word None;
    ROR               "rorq %cl, " 0    1 0xD3   Digit(1),        Word None;
    ADC_I             "adcq "      0    1 0x81   Digit(2),        Word Shortest;
    SBB_I             "sbbq "      0    1 0x81   Digit(3),        Word Shortest;
    LOWEST_BIT        "tzcntq "    0xF3 1 0x0FBC Dest(Word),      Word None;
    HIGHEST_BIT       "bsrq "      0    1 0x0FBD Dest(Word),      Word None;

    ADD_HALF          "addl "      0    0 0x03   Dest(Half),      Half None;
    OR_HALF           "orl "       0    0 0x0B   Dest(Half),      Half None;
    AND_HALF          "andl "      0    0 0x23   Dest(Half),      Half None;
    SUB_HALF          "subl "      0    0 0x2B   Dest(Half),      Half None;
    CMP_HALF          "cmpl "      0    0 0x3B   Dest(Half),      Half None;
    CMP_MEMORY_HALF   "cmpl "      0    0 0x39   Source(Half),    Half None;
    TEST_HALF         "testl "     0    0 0x85   Source(Half),    Half None;
    IMUL_HALF         "imull "     0    0 0x0FAF Dest(Half),      Half None;
    OR_HALF_I         "orl "       0    0 0x81   Digit(1),        Half Shortest;
    AND_HALF_I        "andl "      0    0 0x81   Digit(4),        Half Shortest;
    SUB_HALF_I        "subl "      0    0 0x81   Digit(5),        Half Shortest;
    XOR_HALF_I        "xorl "      0    0 0x81   Digit(6),        Half Shortest;
    CMP_HALF_I        "cmpl "      0    0 0x81   Digit(7),        Half Shortest;
    IMUL_HALF_I       "imull "     0    0 0x69   Dest(Half),      Half Shortest;
    ROL_HALF_I        "roll "      0    0 0xC1   Digit(0),        Half Byte;
    ROR_HALF_I        "rorl "      0    0 0xC1   Digit(1),        Half Byte;
    SHL_HALF_I        "shll "      0    0 0xC1   Digit(4),        Half Byte;
    SHR_HALF_I        "shrl "      0    0 0xC1   Digit(5),        Half Byte;
    SAR_HALF_I        "sarl "      0    0 0xC1   Digit(7),        Half Byte;
    ROL_HALF          "roll %cl, " 0    0 0xD3   Digit(0),        Half None;
    ROR_HALF          "rorl %cl, " 0    0 0xD3   Digit(1),        Half None;
    SHL_HALF          "shll %cl, " 0    0 0xD3   Digit(4),        Half None;
    SHR_HALF          "shrl %cl, " 0    0 0xD3   Digit(5),        Half None;
    SAR_HALF          "sarl %cl, " 0    0 0xD3   Digit(7),        Half None;
    LOWEST_BIT_HALF   "tzcntl "    0xF3 0 0x0FBC Dest(Half),      Half None;
    HIGHEST_BIT_HALF  "bsrl "      0    0 0x0FBD Dest(Half),      Half None;
    NEG_HALF          "negl "      0    0 0xF7   Digit(3),        Half None;
    IDIV_HALF         "idivl "     0    0 0xF7   Digit(7),        Half None;

    DIV               "divq "      0    1 0xF7   Digit(6),        Word None;
    NOT               "notq "      0    1 0xF7   Digit(2),        Word None;
    NEG               "negq "      0    1 0xF7   Digit(3),        Word None;
    IMUL_WIDE         "imulq "     0    1 0xF7   Digit(5),        Word None;
    DIV_HALF          "divl "      0    0 0xF7   Digit(6),        Half None;
    IDIV              "idivq "     0    1 0xF7   Digit(7),        Word None;
    CALL              "call *"     0    0 0xFF   Digit(2),        Word None;
    JUMP              "jmp *"      0    0 0xFF   Digit(4),        Word None;

    REAL_COPY         "movaps "    0    0 0x0F28 Dest(Real),      Real None;
    REAL_LOAD         "movsd "     0xF2 0 0x0F10 Dest(Real),      Real None;
    REAL_STORE        "movsd "     0xF2 0 0x0F11 Source(Real),    Real None;
    REAL_XOR          "xorps "     0    0 0x0F57 Dest(Real),      Real None;
    REAL_ADD          "addsd "     0xF2 0 0x0F58 Dest(Real),      Real None;
    REAL_MUL          "mulsd "     0xF2 0 0x0F59 Dest(Real),      Real None;
    REAL_SUB          "subsd "     0xF2 0 0x0F5C Dest(Real),      Real None;
    REAL_DIV          "divsd "     0xF2 0 0x0F5E Dest(Real),      Real None;
    REAL_MIN          "minsd "     0xF2 0 0x0F5D Dest(Real),      Real None;
    REAL_MAX          "maxsd "     0xF2 0 0x0F5F Dest(Real),      Real None;
    REAL_SQRT         "sqrtsd "    0xF2 0 0x0F51 Dest(Real),      Real None;
    REAL_CMP          "ucomisd "   0x66 0 0x0F2E Dest(Real),      Real None;
    REAL_MASK         "cmpsd "     0xF2 0 0x0FC2 Dest(Real),      Real Byte;
    TO_REAL           "cvtsi2sdq " 0xF2 1 0x0F2A Dest(Real),      Word None;
    TO_INT            "cvttsd2si " 0xF2 1 0x0F2C Dest(Word),      Real None;
    BITS_TO_REAL      "movq "      0x66 1 0x0F6E Dest(Real),      Word None;
    REAL_TO_BITS      "movq "      0x66 1 0x0F7E Source(Real),    Word None;
    REAL_AND          "andps "     0    0 0x0F54 Dest(Real),      Real None;
    REAL_OR           "orps "      0    0 0x0F56 Dest(Real),      Real None;
    TO_NEAREST        "cvtsd2si "  0xF2 1 0x0F2D Dest(Word),      Real None;
    NARROW            "cvtsd2ss "  0xF2 0 0x0F5A Dest(Real),      Real None;

    SINGLE_LOAD       "movss "     0xF3 0 0x0F10 Dest(Real),      Real None;
    SINGLE_STORE      "movss "     0xF3 0 0x0F11 Source(Real),    Real None;
    SINGLE_ADD        "addss "     0xF3 0 0x0F58 Dest(Real),      Real None;
    SINGLE_MUL        "mulss "     0xF3 0 0x0F59 Dest(Real),      Real None;
    SINGLE_SUB        "subss "     0xF3 0 0x0F5C Dest(Real),      Real None;
    SINGLE_DIV        "divss "     0xF3 0 0x0F5E Dest(Real),      Real None;
    SINGLE_MIN        "minss "     0xF3 0 0x0F5D Dest(Real),      Real None;
    SINGLE_MAX        "maxss "     0xF3 0 0x0F5F Dest(Real),      Real None;
    SINGLE_SQRT       "sqrtss "    0xF3 0 0x0F51 Dest(Real),      Real None;
    SINGLE_CMP        "ucomiss "   0    0 0x0F2E Dest(Real),      Real None;
    SINGLE_MASK       "cmpss "     0xF3 0 0x0FC2 Dest(Real),      Real Byte;
    TO_SINGLE         "cvtsi2ssq " 0xF3 1 0x0F2A Dest(Real),      Word None;
    SINGLE_TO_INT     "cvttss2si " 0xF3 1 0x0F2C Dest(Word),      Real None;
    SINGLE_TO_NEAREST "cvtss2si "  0xF3 1 0x0F2D Dest(Word),      Real None;
    WIDEN             "cvtss2sd "  0xF3 0 0x0F5A Dest(Real),      Real None;

    VECTOR_COPY       "movaps "      0    0 0x0F28 Dest(Vector),    Vector None;
    VECTOR_LOAD       "movups "      0    0 0x0F10 Dest(Vector),    Vector None;
    VECTOR_STORE      "movups "      0    0 0x0F11 Source(Vector),  Vector None;
    LANES_ADD_8       "paddb "       0x66 0 0x0FFC Dest(Vector),    Vector None;
    LANES_ADD_16      "paddw "       0x66 0 0x0FFD Dest(Vector),    Vector None;
    LANES_ADD_32      "paddd "       0x66 0 0x0FFE Dest(Vector),    Vector None;
    LANES_ADD_64      "paddq "       0x66 0 0x0FD4 Dest(Vector),    Vector None;
    LANES_SUB_8       "psubb "       0x66 0 0x0FF8 Dest(Vector),    Vector None;
    LANES_SUB_16      "psubw "       0x66 0 0x0FF9 Dest(Vector),    Vector None;
    LANES_SUB_32      "psubd "       0x66 0 0x0FFA Dest(Vector),    Vector None;
    LANES_SUB_64      "psubq "       0x66 0 0x0FFB Dest(Vector),    Vector None;
    LANES_MUL_HALVES  "pmuludq "     0x66 0 0x0FF4 Dest(Vector),    Vector None;
    LANES_AND         "pand "        0x66 0 0x0FDB Dest(Vector),    Vector None;
    LANES_OR          "por "         0x66 0 0x0FEB Dest(Vector),    Vector None;
    LANES_XOR         "pxor "        0x66 0 0x0FEF Dest(Vector),    Vector None;
    LANES_EQUAL_32    "pcmpeqd "     0x66 0 0x0F76 Dest(Vector),    Vector None;
    LANES_GREATER_32  "pcmpgtd "     0x66 0 0x0F66 Dest(Vector),    Vector None;
    LANES_MUL_32      "pmulld "      0x66 0 0x3840 Dest(Vector),    Vector None;
    LANES_EQUAL_64    "pcmpeqq "     0x66 0 0x3829 Dest(Vector),    Vector None;
    LANES_GREATER_64  "pcmpgtq "     0x66 0 0x3837 Dest(Vector),    Vector None;
    LANES_SHL_32      "pslld "       0x66 0 0x0F72 Digit(6),        Vector Byte;
    LANES_SHR_32      "psrld "       0x66 0 0x0F72 Digit(2),        Vector Byte;
    LANES_SAR_32      "psrad "       0x66 0 0x0F72 Digit(4),        Vector Byte;
    LANES_SHL_64      "psllq "       0x66 0 0x0F73 Digit(6),        Vector Byte;
    LANES_SHR_64      "psrlq "       0x66 0 0x0F73 Digit(2),        Vector Byte;
    REALS_ADD         "addpd "       0x66 0 0x0F58 Dest(Vector),    Vector None;
    REALS_MUL         "mulpd "       0x66 0 0x0F59 Dest(Vector),    Vector None;
    REALS_SUB         "subpd "       0x66 0 0x0F5C Dest(Vector),    Vector None;
    REALS_DIV         "divpd "       0x66 0 0x0F5E Dest(Vector),    Vector None;
    REALS_SQRT        "sqrtpd "      0x66 0 0x0F51 Dest(Vector),    Vector None;
    REALS_MIN         "minpd "       0x66 0 0x0F5D Dest(Vector),    Vector None;
    REALS_MAX         "maxpd "       0x66 0 0x0F5F Dest(Vector),    Vector None;
    REALS_MASK        "cmppd "       0x66 0 0x0FC2 Dest(Vector),    Vector Byte;
    SINGLES_ADD       "addps "       0    0 0x0F58 Dest(Vector),    Vector None;
    SINGLES_MUL       "mulps "       0    0 0x0F59 Dest(Vector),    Vector None;
    SINGLES_SUB       "subps "       0    0 0x0F5C Dest(Vector),    Vector None;
    SINGLES_DIV       "divps "       0    0 0x0F5E Dest(Vector),    Vector None;
    SINGLES_SQRT      "sqrtps "      0    0 0x0F51 Dest(Vector),    Vector None;
    SINGLES_MASK      "cmpps "       0    0 0x0FC2 Dest(Vector),    Vector Byte;
    ZIP_8             "punpcklbw "   0x66 0 0x0F60 Dest(Vector),    Vector None;
    ZIP_32            "punpckldq "   0x66 0 0x0F62 Dest(Vector),    Vector None;
    ZIP_64            "punpcklqdq "  0x66 0 0x0F6C Dest(Vector),    Vector None;
    SHUFFLE_16        "pshuflw "     0xF2 0 0x0F70 Dest(Vector),    Vector Byte;
    SHUFFLE_32        "pshufd "      0x66 0 0x0F70 Dest(Vector),    Vector Byte;
    SPLAT_8           "pbroadcastb " 0x66 0 0x3878 Dest(Vector),    Real None;
    SPLAT_16          "pbroadcastw " 0x66 0 0x3879 Dest(Vector),    Real None;
    SPLAT_32          "pbroadcastd " 0x66 0 0x3858 Dest(Vector),    Real None;
    SPLAT_64          "pbroadcastq " 0x66 0 0x3859 Dest(Vector),    Real None;
    INSERT_UPPER      "inserti128 "  0x66 0 0x3A38 Dest(Vector),    Real Byte;
    EXTRACT_UPPER     "extracti128 " 0x66 0 0x3A39 Source(Vector),  Real Byte;
    BLEND_64          "blendvpd "    0x66 0 0x3A4B Dest(Vector),    Vector Register;
    LANE_TO_HALF      "movd "        0x66 0 0x0F7E Source(Real),    Half None;
}
