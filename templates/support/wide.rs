//! Decimals of more than 28 digits, which `rust_decimal` cannot hold.

use bigdecimal::{BigDecimal, RoundingMode, Zero};

use super::scalars::{Param, Scalar};
use super::value::{Fit, Kind, Value};

pub struct Wide<const P: i64, const S: i64>;

/// The digits before the point; negative where zeros follow it.
fn whole_digits(number: &BigDecimal) -> i64 {
    match number.is_zero() {
        true => 0,
        false => (number.digits() as i64).saturating_sub(number.fractional_digit_count()),
    }
}

impl<const P: i64, const S: i64> Scalar for Wide<P, S> {
    type Field = BigDecimal;
    const KIND: Kind = Kind::Decimal;

    fn encode(field: &BigDecimal) -> Fit<Value<'_>> {
        let fits = |number: &BigDecimal| whole_digits(number) <= P - S;
        let rounded = fits(field).then(|| field.with_scale_round(S, RoundingMode::HalfUp));
        match rounded.filter(fits) {
            Some(number) => Ok(Value::Digits(number.to_plain_string().into())),
            None => Err(format!("{field} does not fit decimal({P},{S})")),
        }
    }

    fn decode(value: &Value<'_>) -> Fit<BigDecimal> {
        match value.text().parse::<BigDecimal>() {
            Ok(number) if (0..S).contains(&number.fractional_digit_count()) => {
                Ok(number.with_scale(S))
            }
            Ok(number) => Ok(number),
            Err(_) => value.is_no("a decimal"),
        }
    }
}

impl Param for BigDecimal {
    fn value(&self) -> Fit<Value<'_>> {
        const MOST_DIGITS: u64 = 2000;
        if self.fractional_digit_count().unsigned_abs() > MOST_DIGITS {
            return Err(format!("{self} has too many digits"));
        }
        Ok(Value::Digits(self.to_plain_string().into()))
    }
}
