//! Exact counts and probabilities.

use num_rational::BigRational;
use num_traits::{One, Signed, Zero};
use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

/// Bytes in the text of a weight. Arithmetic on longer numbers would take quadratic time.
const MAX_TEXT: usize = 10_000;
/// Digits after the point, up to which a weight is written as a decimal.
const DECIMALS: usize = 9;

/// Never negative. One has a form of its own, since nearly every branch has it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Weight {
    #[default]
    One,
    Other(Arc<BigRational>),
    Infinite,
}

impl From<BigRational> for Weight {
    fn from(value: BigRational) -> Self {
        if value.is_one() { Self::One } else { Self::Other(value.into()) }
    }
}

impl Weight {
    pub fn whole(count: usize) -> Self {
        BigRational::from_integer(count.into()).into()
    }

    /// `3`, `0.25`, `1/3` or `inf`.
    pub fn parse(text: &str) -> Option<Self> {
        let value: BigRational = match text.split_once('.') {
            _ if text == "inf" => return Some(Self::Infinite),
            _ if text.len() > MAX_TEXT => return None,
            Some((whole, fraction)) => {
                format!("{whole}{fraction}/1{}", "0".repeat(fraction.len())).parse().ok()?
            }
            None => text.parse().ok()?,
        };
        (!value.is_negative()).then(|| value.into())
    }

    pub fn finite(&self) -> Option<BigRational> {
        match self {
            Self::One => Some(BigRational::one()),
            Self::Other(value) => Some((**value).clone()),
            Self::Infinite => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Other(value) if value.is_zero())
    }

    /// One minus this, unless that is negative.
    pub fn complement(&self) -> Option<Self> {
        Some(BigRational::one() - self.finite()?).filter(|rest| !rest.is_negative()).map(Into::into)
    }

    pub fn plus(&self, other: &Self) -> Self {
        self.finite().zip(other.finite()).map_or(Self::Infinite, |(a, b)| (a + b).into())
    }

    pub fn sum(weights: impl IntoIterator<Item = impl Borrow<Self>>) -> Self {
        weights.into_iter().fold(Self::whole(0), |sum, weight| sum.plus(weight.borrow()))
    }

    /// Zero times infinity is zero.
    #[inline]
    pub fn times(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::One, factor) | (factor, Self::One) => factor.clone(),
            (zero, _) | (_, zero) if zero.is_zero() => zero.clone(),
            _ => self.finite().zip(other.finite()).map_or(Self::Infinite, |(a, b)| (a * b).into()),
        }
    }

    /// One over this.
    pub fn inverse(&self) -> Self {
        self.finite().map_or(Self::whole(0), |value| {
            if value.is_zero() { Self::Infinite } else { value.recip().into() }
        })
    }
}

/// A decimal where a short one is exact, and else a fraction.
impl fmt::Display for Weight {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(value) = self.finite() else { return f.write_str("inf") };
        let scaled = &value * BigRational::from_integer(10u64.pow(DECIMALS as u32).into());
        if value.is_integer() || !scaled.is_integer() {
            return write!(f, "{value}");
        }
        let digits = format!("{:0>width$}", scaled.to_string(), width = DECIMALS + 1);
        let (whole, fraction) = digits.split_at(digits.len() - DECIMALS);
        write!(f, "{whole}.{}", fraction.trim_end_matches('0'))
    }
}
