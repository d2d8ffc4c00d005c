//! Choosing the instruction set at run time. All of the crate's `unsafe` is here.
#![allow(unsafe_code)]

use std::sync::LazyLock;

use super::table::{CELLS, Cell};
use super::{TILE, Tile};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Level {
    /// What every processor of the target has: NEON on AArch64, or SSE2 on x86-64, where each fused
    /// multiply-add is then a call.
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// An instruction set that this processor has. Every one gives the same results, to the bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd(Level);

impl Simd {
    /// The level that needs nothing beyond the compilation target.
    pub const BASELINE: Self = Self(Level::Baseline);

    /// The fastest level of this processor.
    pub fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            let has_avx512 = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq");
            return Self(if has_avx512 { Level::Avx512 } else { Level::Avx2 });
        }
        Self::BASELINE
    }

    /// [`Self::detect`], or less if `CONTANGO_SIMD` was `portable` or `avx2` when the process first asked.
    pub fn chosen() -> Self {
        static CHOSEN: LazyLock<Simd> = LazyLock::new(|| {
            let wanted = std::env::var("CONTANGO_SIMD").unwrap_or_default();
            let named = Simd::available().into_iter().find(|level| level.name() == wanted);
            if wanted == "portable" { Simd::BASELINE } else { named.unwrap_or_else(Simd::detect) }
        });
        *CHOSEN
    }

    /// Every level of this processor, the slowest first.
    pub(crate) fn available() -> Vec<Self> {
        let mut levels = vec![Self::BASELINE];
        #[cfg(target_arch = "x86_64")]
        levels.extend(Self::detect().has_avx2().then_some(Self(Level::Avx2)));
        levels.push(Self::detect());
        levels.dedup();
        levels
    }

    /// `avx512`, `avx2`, `neon` or `portable`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Baseline if cfg!(all(target_arch = "aarch64", target_feature = "neon")) => "neon",
            Level::Baseline => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "avx512",
        }
    }

    /// Proof that AVX2 and FMA are there, for [`vectorised`].
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub(crate) fn has_avx2(self) -> bool {
        self.0 != Level::Baseline
    }

    /// The same for AVX-512.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub(crate) fn has_avx512(self) -> bool {
        self.0 == Level::Avx512
    }

    /// Asks for `items` to be brought near before they are needed. It changes no result.
    #[inline(always)]
    pub(crate) fn prefetch<T>(self, items: &[T]) {
        #[cfg(target_arch = "x86_64")]
        for offset in (0..size_of_val(items)).step_by(64) {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            // SAFETY: every x86-64 processor has SSE, and a prefetch reads nothing.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(items.as_ptr().cast::<i8>().wrapping_add(offset)) };
        }
        let _ = items;
    }

    /// Reads each path's cell, and spreads the cells' four numbers over four tiles.
    #[inline(always)]
    pub(crate) fn gather(self, cells: &[Cell; CELLS], positions: &Tile<u32>, columns: &mut [Tile; 4]) {
        #[cfg(target_arch = "x86_64")]
        if self.has_avx512() {
            // SAFETY: this level is only made after finding AVX-512.
            return unsafe { gather_avx512(cells, positions, columns) };
        }
        #[cfg(target_arch = "x86_64")]
        if self.has_avx2() {
            // SAFETY: these levels are only made after finding AVX2.
            return unsafe { gather_avx2(cells, positions, columns) };
        }
        for path in 0..TILE {
            let cell = cells[positions[path] as usize % CELLS];
            for (column, value) in columns.iter_mut().zip(cell.0) {
                column[path] = value;
            }
        }
    }
}

/// Eight 16-byte loads and a transpose, which is about three times as fast as four `vgatherdps`.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn gather_avx2(cells: &[Cell; CELLS], positions: &Tile<u32>, columns: &mut [Tile; 4]) {
    use std::arch::x86_64::*;
    for (group, positions) in positions.as_chunks::<8>().0.iter().enumerate() {
        let cell = |lane: usize| cells[positions[lane] as usize % CELLS].0.as_ptr();
        // SAFETY: each pointer is to the four floats of a cell.
        let row = |lane: usize| unsafe { _mm256_loadu2_m128(cell(lane + 4), cell(lane)) };
        let (low01, high01) = (_mm256_unpacklo_ps(row(0), row(1)), _mm256_unpackhi_ps(row(0), row(1)));
        let (low23, high23) = (_mm256_unpacklo_ps(row(2), row(3)), _mm256_unpackhi_ps(row(2), row(3)));
        let transposed = [
            _mm256_shuffle_ps::<0x44>(low01, low23),
            _mm256_shuffle_ps::<0xEE>(low01, low23),
            _mm256_shuffle_ps::<0x44>(high01, high23),
            _mm256_shuffle_ps::<0xEE>(high01, high23),
        ];
        for (column, values) in columns.iter_mut().zip(transposed) {
            // SAFETY: the slice holds eight floats.
            unsafe { _mm256_storeu_ps(column[8 * group..8 * group + 8].as_mut_ptr(), values) };
        }
    }
}

/// The same for 16 paths at a time.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f")]
fn gather_avx512(cells: &[Cell; CELLS], positions: &Tile<u32>, columns: &mut [Tile; 4]) {
    use std::arch::x86_64::*;

    for (group, positions) in positions.as_chunks::<16>().0.iter().enumerate() {
        // SAFETY: each pointer is to the four floats of a cell.
        let cell = |lane: usize| unsafe { _mm_load_ps(cells[positions[lane] as usize % CELLS].0.as_ptr()) };
        let row = |lane: usize| {
            let row = _mm512_insertf32x4::<1>(_mm512_castps128_ps512(cell(lane)), cell(lane + 4));
            _mm512_insertf32x4::<3>(_mm512_insertf32x4::<2>(row, cell(lane + 8)), cell(lane + 12))
        };
        let (low01, high01) = (_mm512_unpacklo_ps(row(0), row(1)), _mm512_unpackhi_ps(row(0), row(1)));
        let (low23, high23) = (_mm512_unpacklo_ps(row(2), row(3)), _mm512_unpackhi_ps(row(2), row(3)));
        let transposed = [
            _mm512_shuffle_ps::<0x44>(low01, low23),
            _mm512_shuffle_ps::<0xEE>(low01, low23),
            _mm512_shuffle_ps::<0x44>(high01, high23),
            _mm512_shuffle_ps::<0xEE>(high01, high23),
        ];
        for (column, values) in columns.iter_mut().zip(transposed) {
            // SAFETY: the slice holds 16 floats.
            unsafe { _mm512_storeu_ps(column[16 * group..16 * group + 16].as_mut_ptr(), values) };
        }
    }
}

/// Defines a function that is compiled once for each level, and takes a [`Simd`] as an extra first
/// argument. Whatever the body calls in its loops must be `#[inline(always)]`.
macro_rules! vectorised {
    ($(#[$meta:meta])* $visibility:vis fn $name:ident($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)? $body:block) => {
        $(#[$meta])*
        #[allow(unsafe_code)]
        $visibility fn $name(simd: $crate::kernel::simd::Simd, $($argument: $type),*) $(-> $result)? {
            #[inline(always)]
            fn body($($argument: $type),*) $(-> $result)? $body

            #[cfg(target_arch = "x86_64")]
            if simd.has_avx512() {
                #[target_feature(enable = "avx512f,avx512dq")]
                fn avx512($($argument: $type),*) $(-> $result)? {
                    body($($argument),*)
                }
                // SAFETY: this level is only made after finding both features.
                return unsafe { avx512($($argument),*) };
            }
            #[cfg(target_arch = "x86_64")]
            if simd.has_avx2() {
                #[target_feature(enable = "avx2,fma")]
                fn avx2($($argument: $type),*) $(-> $result)? {
                    body($($argument),*)
                }
                // SAFETY: these levels are only made after finding AVX2 and FMA.
                return unsafe { avx2($($argument),*) };
            }
            let _ = simd;
            body($($argument),*)
        }
    };
}
pub(crate) use vectorised;
