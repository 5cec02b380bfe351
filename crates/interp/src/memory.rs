//! Asking for the interpreters' own memory, without aborting when there is none.

use crate::Fault;

/// Zeroes that take no memory until they are touched.
pub(crate) fn zeroed<T: Clone + Default>(count: usize) -> Result<Vec<T>, Fault> {
    // `vec!` aborts when it fails, and has no form that does not, so ask first.
    if count > 1 << 16 {
        let mut trial = Vec::<T>::new();
        trial.try_reserve_exact(count).map_err(|_| Fault::OutOfMemory)?;
        std::hint::black_box(&trial);
    }
    Ok(vec![T::default(); count])
}

#[inline]
pub(crate) fn push<T>(items: &mut Vec<T>, item: T) -> Result<(), Fault> {
    items.try_reserve(1).map_err(|_| Fault::OutOfMemory)?;
    items.push(item);
    Ok(())
}
