//! The functions of the runtime that compiled code calls, and the intrinsics that look like them.

use floey_base::Prim;

use crate::{Class, Intrinsic, Lanewise as L, Vector as V};

macro_rules! routines {
    (
        $($(#[$doc:meta])* $name:ident $text:literal ($($param:ident),*) $(-> $result:ident)?;)*
        ---
        $($own:ident $mnemonic:literal ($($operand:ident),*) $(-> $class:ident)? = $kind:ident $(($detail:expr))?;)*
    ) => {
        /// A function of the runtime, called by the C convention, or else an [`Intrinsic`]. Each
        /// `Print…` routine takes last a byte to write after the value, or zero for none.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Routine {
            $($(#[$doc])* $name,)*
            $(#[doc = concat!("`", $mnemonic, "`: the intrinsic `", stringify!($kind $(($detail))?), "`")] $own,)*
        }

        impl Routine {
            /// Every routine of the runtime.
            pub const ALL: &[Routine] = &[$(Routine::$name),*];

            /// Every intrinsic.
            pub const INTRINSICS: &[Routine] = &[$(Routine::$own),*];

            /// Its name in the text form. In the runtime, its symbol has `floey_` in front.
            pub const fn name(self) -> &'static str {
                match self { $(Routine::$name => $text,)* $(Routine::$own => $mnemonic,)* }
            }

            /// The classes of its parameters.
            pub const fn params(self) -> &'static [Class] {
                match self {
                    $(Routine::$name => &[$(Class::$param),*],)*
                    $(Routine::$own => &[$(Class::$operand),*],)*
                }
            }

            /// The class of its result.
            pub fn result(self) -> Option<Class> {
                match self {
                    $(Routine::$name => None$(.or(Some(Class::$result)))?,)*
                    $(Routine::$own => None$(.or(Some(Class::$class)))?,)*
                }
            }

            /// What it does, if it is an intrinsic.
            #[inline]
            pub const fn intrinsic(self) -> Option<Intrinsic> {
                use Prim::*;
                // Nearly every pass asks this of every instruction, and a table is quicker than a `match`.
                const TABLE: &[Option<Intrinsic>] =
                    &[$({ _ = Routine::$name; None },)* $(Some(Intrinsic::$kind $(($detail))?),)*];
                TABLE[self as usize]
            }
        }
    };
}

impl Routine {
    /// The routine that is this intrinsic. `class` is that of the value which it moves, if it does.
    pub fn doing(intrinsic: Intrinsic, class: Class) -> Option<Routine> {
        let has_class = |routine: Routine| match intrinsic {
            Intrinsic::Peek(_) | Intrinsic::Take => routine.result() == Some(class),
            Intrinsic::Poke(_) | Intrinsic::Give => routine.params()[0] == class,
            _ => true,
        };
        let mut all = Routine::INTRINSICS.iter().copied();
        all.find(|&routine| routine.intrinsic() == Some(intrinsic) && has_class(routine))
    }
}

routines! {
    /// Prints an integer.
    PrintInt "print_int" (Int, Int);
    /// Prints a real as the shortest text that reads back the same.
    PrintReal "print_real" (Real, Int);
    /// Prints a character as a literal.
    PrintChar "print_char" (Int, Int);
    /// Prints `False` or `True`.
    PrintBool "print_bool" (Int, Int);
    /// Prints `Unit`.
    PrintUnit "print_unit" (Int, Int);
    /// Prints a pointer.
    PrintPointer "print_pointer" (Int, Int);
    /// Prints a data value, given the address of its type's description.
    PrintData "print_data" (Int, Int, Int);
    /// Prints a real as Bril does.
    PrintBrilReal "print_bril_real" (Real, Int);
    /// Prints `false` or `true`.
    PrintBrilBool "print_bril_bool" (Int, Int);
    /// Prints a character as itself.
    PrintText "print_text" (Int, Int);
    /// Hands what was printed to the C library, so that it stays in order with what C prints.
    Flush "flush" ();
    /// A region of so many cells of so many bytes each.
    Alloc "alloc" (Int, Int) -> Int;
    /// Frees such a region.
    Free "free" (Int);
    /// Fresh cells of so many bytes, each holding the address of the next and the last zero.
    Cells "cells" (Int) -> Int;
    /// Prints an unsigned integer.
    PrintUnsigned "print_unsigned" (Int, Int);
    /// Prints a 32-bit real as the shortest text that reads back the same.
    PrintReal32 "print_real32" (Real, Int);
    /// Prints the bytes from an address up to the first zero.
    PutString "put_string" (Int);
    /// Prints so many bytes from an address; none if the number is negative.
    WriteBytes "write_bytes" (Int, Int);
    /// Writes them to standard error instead, after all that was printed.
    WriteError "write_error" (Int, Int);
    /// Reads at most so many bytes of standard input to an address. Gives how many: zero at its end.
    ReadBytes "read_bytes" (Int, Int) -> Int;
    /// Ends the run with the low byte of this status.
    Halt "halt" (Int);
    /// Copies to the first address, from the second, so many bytes. The two may overlap.
    CopyBytes "copy_bytes" (Int, Int, Int);
    /// Writes from an address, with this byte, so many bytes.
    FillBytes "fill_bytes" (Int, Int, Int);
    /// Makes a linear memory the one that `peek` and `poke` reach, and gives a word for
    /// [`Routine::LeaveMemory`]. Its operand is the address of three words: where the memory starts,
    /// which is zero until the first such call, its pages, and the most that it can have.
    EnterMemory "enter_memory" (Int) -> Int;
    /// Goes back to the memory from before the call that gave this word.
    LeaveMemory "leave_memory" (Int);
    /// Adds pages to the memory with these three words. Gives how many it had, or else 2³² - 1.
    GrowMemory "grow_memory" (Int, Int) -> Int;
    ---
    UDiv          "udiv"       (Int, Int) -> Int     = Primitive(IntUDiv);
    UMod          "umod"       (Int, Int) -> Int     = Primitive(IntUMod);
    Rotl          "rotl"       (Int, Int) -> Int     = Primitive(IntRotl);
    Rotr          "rotr"       (Int, Int) -> Int     = Primitive(IntRotr);
    Clz           "clz"        (Int) -> Int          = Primitive(IntClz);
    Ctz           "ctz"        (Int) -> Int          = Primitive(IntCtz);
    Signed8       "signed8"    (Int) -> Int          = Primitive(WrapInt8);
    Signed16      "signed16"   (Int) -> Int          = Primitive(WrapInt16);
    Signed32      "signed32"   (Int) -> Int          = Primitive(WrapInt32);
    Low8          "low8"       (Int) -> Int          = Primitive(WrapByte);
    Low16         "low16"      (Int) -> Int          = Primitive(WrapUInt16);
    Low32         "low32"      (Int) -> Int          = Primitive(WrapUInt32);

    Add32         "add32"      (Int, Int) -> Int     = Primitive(Int32Add);
    Sub32         "sub32"      (Int, Int) -> Int     = Primitive(Int32Sub);
    Mul32         "mul32"      (Int, Int) -> Int     = Primitive(Int32Mul);
    Div32         "div32"      (Int, Int) -> Int     = Primitive(Int32Div);
    Mod32         "mod32"      (Int, Int) -> Int     = Primitive(Int32Mod);
    UDiv32        "udiv32"     (Int, Int) -> Int     = Primitive(Int32UDiv);
    UMod32        "umod32"     (Int, Int) -> Int     = Primitive(Int32UMod);
    And32         "and32"      (Int, Int) -> Int     = Primitive(Int32And);
    Or32          "or32"       (Int, Int) -> Int     = Primitive(Int32Or);
    Xor32         "xor32"      (Int, Int) -> Int     = Primitive(Int32Xor);
    Shl32         "shl32"      (Int, Int) -> Int     = Primitive(Int32Shl);
    Shr32         "shr32"      (Int, Int) -> Int     = Primitive(Int32Shr);
    UShr32        "ushr32"     (Int, Int) -> Int     = Primitive(Int32UShr);
    Rotl32        "rotl32"     (Int, Int) -> Int     = Primitive(Int32Rotl);
    Rotr32        "rotr32"     (Int, Int) -> Int     = Primitive(Int32Rotr);
    Neg32         "neg32"      (Int) -> Int          = Primitive(Int32Neg);
    Clz32         "clz32"      (Int) -> Int          = Primitive(Int32Clz);
    Ctz32         "ctz32"      (Int) -> Int          = Primitive(Int32Ctz);
    Eq32          "eq32"       (Int, Int) -> Int     = Primitive(Int32Eq);
    Ne32          "ne32"       (Int, Int) -> Int     = Primitive(Int32Ne);
    Lt32          "lt32"       (Int, Int) -> Int     = Primitive(Int32Lt);
    Le32          "le32"       (Int, Int) -> Int     = Primitive(Int32Le);
    Gt32          "gt32"       (Int, Int) -> Int     = Primitive(Int32Gt);
    Ge32          "ge32"       (Int, Int) -> Int     = Primitive(Int32Ge);
    ULt32         "ult32"      (Int, Int) -> Int     = Primitive(Int32ULt);
    ULe32         "ule32"      (Int, Int) -> Int     = Primitive(Int32ULe);
    UGt32         "ugt32"      (Int, Int) -> Int     = Primitive(Int32UGt);
    UGe32         "uge32"      (Int, Int) -> Int     = Primitive(Int32UGe);

    RealMin       "fmin"       (Real, Real) -> Real  = Primitive(RealMin);
    RealMax       "fmax"       (Real, Real) -> Real  = Primitive(RealMax);
    RealAbs       "fabs"       (Real) -> Real        = Primitive(RealAbs);
    RealFloor     "ffloor"     (Real) -> Real        = Primitive(RealFloor);
    RealCeil      "fceil"      (Real) -> Real        = Primitive(RealCeil);
    RealTrunc     "ftrunc"     (Real) -> Real        = Primitive(RealTrunc);
    RealNearest   "fnearest"   (Real) -> Real        = Primitive(RealNearest);
    Real32Add     "fadd32"     (Real, Real) -> Real  = Primitive(Real32Add);
    Real32Sub     "fsub32"     (Real, Real) -> Real  = Primitive(Real32Sub);
    Real32Mul     "fmul32"     (Real, Real) -> Real  = Primitive(Real32Mul);
    Real32Div     "fdiv32"     (Real, Real) -> Real  = Primitive(Real32Div);
    Real32Min     "fmin32"     (Real, Real) -> Real  = Primitive(Real32Min);
    Real32Max     "fmax32"     (Real, Real) -> Real  = Primitive(Real32Max);
    Real32Neg     "fneg32"     (Real) -> Real        = Primitive(Real32Neg);
    Real32Sqrt    "fsqrt32"    (Real) -> Real        = Primitive(Real32Sqrt);
    Real32Abs     "fabs32"     (Real) -> Real        = Primitive(Real32Abs);
    Real32Floor   "ffloor32"   (Real) -> Real        = Primitive(Real32Floor);
    Real32Ceil    "fceil32"    (Real) -> Real        = Primitive(Real32Ceil);
    Real32Trunc   "ftrunc32"   (Real) -> Real        = Primitive(Real32Trunc);
    Real32Nearest "fnearest32" (Real) -> Real        = Primitive(Real32Nearest);
    Real32Eq      "feq32"      (Real, Real) -> Int   = Primitive(Real32Eq);
    Real32Ne      "fne32"      (Real, Real) -> Int   = Primitive(Real32Ne);
    Real32Lt      "flt32"      (Real, Real) -> Int   = Primitive(Real32Lt);
    Real32Le      "fle32"      (Real, Real) -> Int   = Primitive(Real32Le);
    Real32Gt      "fgt32"      (Real, Real) -> Int   = Primitive(Real32Gt);
    Real32Ge      "fge32"      (Real, Real) -> Int   = Primitive(Real32Ge);
    ToReal32      "toreal32"   (Int) -> Real         = Primitive(IntToReal32);
    Narrow        "narrow"     (Real) -> Real        = Primitive(RealToReal32);
    Widen         "widen"      (Real) -> Real        = Primitive(Real32ToReal);

    Load2         "load2"      (Int, Int) -> Int     = Load(2);
    Store2        "store2"     (Int, Int, Int)       = Store(2);
    Peek1         "peek1"      (Int, Int) -> Int     = Peek(1);
    Peek2         "peek2"      (Int, Int) -> Int     = Peek(2);
    Peek4         "peek4"      (Int, Int) -> Int     = Peek(4);
    Peek8         "peek8"      (Int, Int) -> Int     = Peek(8);
    RealPeek4     "fpeek4"     (Int, Int) -> Real    = Peek(4);
    RealPeek8     "fpeek8"     (Int, Int) -> Real    = Peek(8);
    Poke1         "poke1"      (Int, Int, Int)       = Poke(1);
    Poke2         "poke2"      (Int, Int, Int)       = Poke(2);
    Poke4         "poke4"      (Int, Int, Int)       = Poke(4);
    Poke8         "poke8"      (Int, Int, Int)       = Poke(8);
    RealPoke4     "fpoke4"     (Real, Int, Int)      = Poke(4);
    RealPoke8     "fpoke8"     (Real, Int, Int)      = Poke(8);

    Require       "require"    (Int, Int)            = Require;
    Trap          "trap"       (Int)                 = Trap;
    Give          "give"       (Int, Int)            = Give;
    RealGive      "fgive"      (Real, Int)           = Give;
    Take          "take"       (Int) -> Int          = Take;
    RealTake      "ftake"      (Int) -> Real         = Take;

    VLoad16       "vload16"     (Int, Int) -> Real         = Vector(V::Load(16));
    VLoad32       "vload32"     (Int, Int) -> Real         = Vector(V::Load(32));
    VStore16      "vstore16"    (Real, Int, Int)           = Vector(V::Store(16));
    VStore32      "vstore32"    (Real, Int, Int)           = Vector(V::Store(32));
    VSplat8       "vsplat8"     (Real, Int) -> Real        = Vector(V::Splat(1));
    VSplat16      "vsplat16"    (Real, Int) -> Real        = Vector(V::Splat(2));
    VSplat32      "vsplat32"    (Real, Int) -> Real        = Vector(V::Splat(4));
    VSplat64      "vsplat64"    (Real, Int) -> Real        = Vector(V::Splat(8));
    VJoin32       "vjoin32"     (Real, Real) -> Real       = Vector(V::Join(4));
    VJoin64       "vjoin64"     (Real, Real) -> Real       = Vector(V::Join(8));
    VJoin128      "vjoin128"    (Real, Real) -> Real       = Vector(V::Join(16));
    VLane32       "vlane32"     (Real, Int) -> Int         = Vector(V::Lane(4));
    VLane64       "vlane64"     (Real, Int) -> Int         = Vector(V::Lane(8));
    VSelect       "vselect"     (Real, Real, Real) -> Real = Vector(V::Select);
    VBlend64      "vblend64"    (Real, Real, Real) -> Real = Vector(V::Blend);
    VEnd          "vend"        ()                         = Vector(V::End);
    VAdd8         "vadd8"       (Real, Real) -> Real       = Vector(V::Each(L::Add, 1));
    VAdd16        "vadd16"      (Real, Real) -> Real       = Vector(V::Each(L::Add, 2));
    VAdd32        "vadd32"      (Real, Real) -> Real       = Vector(V::Each(L::Add, 4));
    VAdd64        "vadd64"      (Real, Real) -> Real       = Vector(V::Each(L::Add, 8));
    VSub8         "vsub8"       (Real, Real) -> Real       = Vector(V::Each(L::Sub, 1));
    VSub16        "vsub16"      (Real, Real) -> Real       = Vector(V::Each(L::Sub, 2));
    VSub32        "vsub32"      (Real, Real) -> Real       = Vector(V::Each(L::Sub, 4));
    VSub64        "vsub64"      (Real, Real) -> Real       = Vector(V::Each(L::Sub, 8));
    VMul32        "vmul32"      (Real, Real) -> Real       = Vector(V::Each(L::Mul, 4));
    VMulHalves    "vmulhalves"  (Real, Real) -> Real       = Vector(V::Each(L::MulHalves, 8));
    VAnd          "vand"        (Real, Real) -> Real       = Vector(V::Each(L::And, 8));
    VOr           "vor"         (Real, Real) -> Real       = Vector(V::Each(L::Or, 8));
    VXor          "vxor"        (Real, Real) -> Real       = Vector(V::Each(L::Xor, 8));
    VShl32        "vshl32"      (Real, Int) -> Real        = Vector(V::Each(L::Shl, 4));
    VShl64        "vshl64"      (Real, Int) -> Real        = Vector(V::Each(L::Shl, 8));
    VShr32        "vshr32"      (Real, Int) -> Real        = Vector(V::Each(L::Shr, 4));
    VUShr32       "vushr32"     (Real, Int) -> Real        = Vector(V::Each(L::UnsignedShr, 4));
    VUShr64       "vushr64"     (Real, Int) -> Real        = Vector(V::Each(L::UnsignedShr, 8));
    VEq32         "veq32"       (Real, Real) -> Real       = Vector(V::Each(L::Equal, 4));
    VEq64         "veq64"       (Real, Real) -> Real       = Vector(V::Each(L::Equal, 8));
    VGt32         "vgt32"       (Real, Real) -> Real       = Vector(V::Each(L::Greater, 4));
    VGt64         "vgt64"       (Real, Real) -> Real       = Vector(V::Each(L::Greater, 8));
    VFAdd64       "vfadd64"     (Real, Real) -> Real       = Vector(V::Each(L::Real(RealAdd), 8));
    VFSub64       "vfsub64"     (Real, Real) -> Real       = Vector(V::Each(L::Real(RealSub), 8));
    VFMul64       "vfmul64"     (Real, Real) -> Real       = Vector(V::Each(L::Real(RealMul), 8));
    VFDiv64       "vfdiv64"     (Real, Real) -> Real       = Vector(V::Each(L::Real(RealDiv), 8));
    VFSqrt64      "vfsqrt64"    (Real) -> Real             = Vector(V::Each(L::Real(Sqrt), 8));
    VFEq64        "vfeq64"      (Real, Real) -> Real       = Vector(V::Each(L::Real(RealEq), 8));
    VFNe64        "vfne64"      (Real, Real) -> Real       = Vector(V::Each(L::Real(RealNe), 8));
    VFLt64        "vflt64"      (Real, Real) -> Real       = Vector(V::Each(L::Real(RealLt), 8));
    VFLe64        "vfle64"      (Real, Real) -> Real       = Vector(V::Each(L::Real(RealLe), 8));
    VFLeast64     "vfleast64"   (Real, Real) -> Real       = Vector(V::Each(L::Least, 8));
    VFGreatest64  "vfgreatest64" (Real, Real) -> Real       = Vector(V::Each(L::Greatest, 8));
    VFAdd32       "vfadd32"     (Real, Real) -> Real       = Vector(V::Each(L::Real(Real32Add), 4));
    VFSub32       "vfsub32"     (Real, Real) -> Real       = Vector(V::Each(L::Real(Real32Sub), 4));
    VFMul32       "vfmul32"     (Real, Real) -> Real       = Vector(V::Each(L::Real(Real32Mul), 4));
    VFDiv32       "vfdiv32"     (Real, Real) -> Real       = Vector(V::Each(L::Real(Real32Div), 4));
    VFSqrt32      "vfsqrt32"    (Real) -> Real             = Vector(V::Each(L::Real(Real32Sqrt), 4));
    VFEq32        "vfeq32"      (Real, Real) -> Real       = Vector(V::Each(L::Real(Real32Eq), 4));
    VFNe32        "vfne32"      (Real, Real) -> Real       = Vector(V::Each(L::Real(Real32Ne), 4));
    VFLt32        "vflt32"      (Real, Real) -> Real       = Vector(V::Each(L::Real(Real32Lt), 4));
    VFLe32        "vfle32"      (Real, Real) -> Real       = Vector(V::Each(L::Real(Real32Le), 4));
}
