//! What each instruction on vector registers does, with or without a VEX prefix. Sizes of lanes are in bytes.

use floey_base::Prim::{self, *};
use floey_base::{Comparison, Sort};
use floey_rtl::Lanewise;
use iced_x86::Mnemonic;

#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// Copies a whole vector. In memory it must be aligned, or need not be.
    Copy { is_aligned: bool },
    /// Copies so many bits. Between vector registers it keeps the rest, and otherwise clears it.
    CopyFirst(u32),
    /// Copies so many bits, and clears the rest.
    Extend(u32),
    /// Computes the first lane, and takes the others from the first source.
    First(Scalar),
    /// Sets the flags.
    Compare(Sort),
    /// Converts the first lane to an integer: the nearest, or else toward zero.
    ToInteger { sort: Sort, is_nearest: bool },
    /// Computes each lane.
    Each(Lanewise, u8),
    /// In each lane, all ones if the two reals compare as the immediate says.
    Masks(Sort),
    /// In each word, the second source if the third is negative, and otherwise the first.
    Blend,
    /// In each 16 bytes, takes the lanes of the lower half from the two sources in turn.
    Zip(u8),
    /// In each 16 bytes, sets the first four lanes to those of them that the immediate names.
    Shuffle(u8),
    /// Copies the first lane to all.
    Broadcast(u8),
    /// Replaces the half of the first source that the immediate names.
    InsertHalf,
    /// Gives the half that the immediate names.
    ExtractHalf,
}

/// What is computed from the first lane of each source, or of the last source.
#[derive(Clone, Copy)]
pub(super) enum Scalar {
    Apply(Prim),
    /// The first source if it compares so with the second, else the second.
    Pick(Sort, Comparison),
    /// All ones if the two compare as the immediate says, else zero.
    Mask(Sort),
}

/// What came after SSE2 has a model only with a VEX prefix, which the checker knows to need a later processor.
pub(super) fn kind(mnemonic: Mnemonic) -> Option<Kind> {
    use Mnemonic::*;

    use self::Kind::*;
    use self::Scalar::{Apply, Mask, Pick};
    let (double, single, real) = (Sort::Real, Sort::Real32, Lanewise::Real);
    Some(match mnemonic {
        Movaps | Vmovaps => Copy { is_aligned: true },
        Movups | Vmovups => Copy { is_aligned: false },
        Movsd | Vmovsd => CopyFirst(64),
        Movss | Vmovss => CopyFirst(32),
        Movq | Vmovq => Extend(64),
        Movd | Vmovd => Extend(32),

        Addsd | Vaddsd => First(Apply(RealAdd)),
        Subsd | Vsubsd => First(Apply(RealSub)),
        Mulsd | Vmulsd => First(Apply(RealMul)),
        Divsd | Vdivsd => First(Apply(RealDiv)),
        Sqrtsd | Vsqrtsd => First(Apply(Sqrt)),
        Minsd | Vminsd => First(Pick(double, Comparison::Lt)),
        Maxsd | Vmaxsd => First(Pick(double, Comparison::Gt)),
        Cmpsd | Vcmpsd => First(Mask(double)),
        Ucomisd | Vucomisd => Compare(double),
        Cvtsi2sd | Vcvtsi2sd => First(Apply(ToReal)),
        Cvtss2sd | Vcvtss2sd => First(Apply(Real32ToReal)),
        Cvtsd2si | Vcvtsd2si => ToInteger { sort: double, is_nearest: true },
        Cvttsd2si | Vcvttsd2si => ToInteger { sort: double, is_nearest: false },

        Addss | Vaddss => First(Apply(Real32Add)),
        Subss | Vsubss => First(Apply(Real32Sub)),
        Mulss | Vmulss => First(Apply(Real32Mul)),
        Divss | Vdivss => First(Apply(Real32Div)),
        Sqrtss | Vsqrtss => First(Apply(Real32Sqrt)),
        Minss | Vminss => First(Pick(single, Comparison::Lt)),
        Maxss | Vmaxss => First(Pick(single, Comparison::Gt)),
        Cmpss | Vcmpss => First(Mask(single)),
        Ucomiss | Vucomiss => Compare(single),
        Cvtsi2ss | Vcvtsi2ss => First(Apply(IntToReal32)),
        Cvtsd2ss | Vcvtsd2ss => First(Apply(RealToReal32)),
        Cvtss2si | Vcvtss2si => ToInteger { sort: single, is_nearest: true },
        Cvttss2si | Vcvttss2si => ToInteger { sort: single, is_nearest: false },

        Andps | Vandps | Pand | Vpand => Each(Lanewise::And, 8),
        Orps | Vorps | Por | Vpor => Each(Lanewise::Or, 8),
        Xorps | Vxorps | Pxor | Vpxor => Each(Lanewise::Xor, 8),
        Paddb | Vpaddb => Each(Lanewise::Add, 1),
        Paddw | Vpaddw => Each(Lanewise::Add, 2),
        Paddd | Vpaddd => Each(Lanewise::Add, 4),
        Paddq | Vpaddq => Each(Lanewise::Add, 8),
        Psubb | Vpsubb => Each(Lanewise::Sub, 1),
        Psubw | Vpsubw => Each(Lanewise::Sub, 2),
        Psubd | Vpsubd => Each(Lanewise::Sub, 4),
        Psubq | Vpsubq => Each(Lanewise::Sub, 8),
        Vpmulld => Each(Lanewise::Mul, 4),
        Pmuludq | Vpmuludq => Each(Lanewise::MulHalves, 8),
        Pcmpeqd | Vpcmpeqd => Each(Lanewise::Equal, 4),
        Vpcmpeqq => Each(Lanewise::Equal, 8),
        Pcmpgtd | Vpcmpgtd => Each(Lanewise::Greater, 4),
        Vpcmpgtq => Each(Lanewise::Greater, 8),
        Pslld | Vpslld => Each(Lanewise::Shl, 4),
        Psllq | Vpsllq => Each(Lanewise::Shl, 8),
        Psrld | Vpsrld => Each(Lanewise::UnsignedShr, 4),
        Psrlq | Vpsrlq => Each(Lanewise::UnsignedShr, 8),
        Psrad | Vpsrad => Each(Lanewise::Shr, 4),

        Addpd | Vaddpd => Each(real(RealAdd), 8),
        Subpd | Vsubpd => Each(real(RealSub), 8),
        Mulpd | Vmulpd => Each(real(RealMul), 8),
        Divpd | Vdivpd => Each(real(RealDiv), 8),
        Sqrtpd | Vsqrtpd => Each(real(Sqrt), 8),
        Minpd | Vminpd => Each(Lanewise::Least, 8),
        Maxpd | Vmaxpd => Each(Lanewise::Greatest, 8),
        Cmppd | Vcmppd => Masks(double),
        Addps | Vaddps => Each(real(Real32Add), 4),
        Subps | Vsubps => Each(real(Real32Sub), 4),
        Mulps | Vmulps => Each(real(Real32Mul), 4),
        Divps | Vdivps => Each(real(Real32Div), 4),
        Sqrtps | Vsqrtps => Each(real(Real32Sqrt), 4),
        Cmpps | Vcmpps => Masks(single),

        Vblendvpd => Blend,
        Punpcklbw | Vpunpcklbw => Zip(1),
        Punpckldq | Vpunpckldq => Zip(4),
        Punpcklqdq | Vpunpcklqdq => Zip(8),
        Pshuflw | Vpshuflw => Shuffle(2),
        Pshufd | Vpshufd => Shuffle(4),
        Vpbroadcastb => Broadcast(1),
        Vpbroadcastw => Broadcast(2),
        Vpbroadcastd => Broadcast(4),
        Vpbroadcastq => Broadcast(8),
        Vinserti128 => InsertHalf,
        Vextracti128 => ExtractHalf,
        _ => return None,
    })
}
