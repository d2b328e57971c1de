//! Arithmetic for the tick. `f64::min` spends three more instructions on NaN.

/// The smaller of the two; `bound` if `value` is NaN.
#[inline(always)]
pub fn fast_min(value: f64, bound: f64) -> f64 {
    if value < bound { value } else { bound }
}

/// The larger of the two; `bound` if `value` is NaN.
#[inline(always)]
pub fn fast_max(value: f64, bound: f64) -> f64 {
    if value > bound { value } else { bound }
}

/// `value` kept from `low` to `high`; `low` if it is NaN. It suits a value that is nearly always
/// inside, since what follows then need not wait for the comparisons.
#[inline(always)]
pub fn fast_clamp(value: f64, low: f64, high: f64) -> f64 {
    if value > low && value < high {
        return value;
    }
    std::hint::cold_path();
    // Without this the compiler would turn the branch back into a minimum and a maximum.
    fast_min(fast_max(std::hint::black_box(value), low), high)
}

/// What is left of a steady rate of change that decays over `lags` time constants: the change at
/// the end and its mean, as shares of the change without decay. It takes `exp(-x)` as
/// `1 / (1 + x + x^2 / 2)`, which is right to second order and never overshoots.
#[inline(always)]
pub fn relaxation(lags: f64) -> (f64, f64) {
    let half = 0.5 * lags;
    let left = (1.0 + lags * (1.0 + half)).recip();
    ((1.0 + half) * left, (0.5 + half) * left)
}

/// As `std::array::from_fn`, which the compiler does not always inline.
#[inline(always)]
pub fn four<T>(at: impl Fn(usize) -> T) -> [T; 4] {
    [at(0), at(1), at(2), at(3)]
}

/// A phasor, as cosine and sine, without the drift that rounding gives its length as it turns.
#[inline]
pub fn unit_length((cosine, sine): (f64, f64)) -> (f64, f64) {
    let correction = 1.5 - 0.5 * (cosine * cosine + sine * sine);
    (cosine * correction, sine * correction)
}
