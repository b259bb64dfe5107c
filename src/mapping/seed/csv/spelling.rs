//! Numbers and dates as spreadsheets write them. Nothing here guesses: a cell has up to two readings.

use std::str::FromStr;

use bigdecimal::BigDecimal;
use chrono::{NaiveDate, NaiveTime};

use crate::schema::Type;

/// What a cell says under each of two conventions, in the model's own spelling: with a decimal point and with a decimal
/// comma, or with the day first and with the month first.
pub(super) type Readings = [Option<String>; 2];

/// Neither reading for a type that has one spelling only, or for text that fits no convention.
pub(super) fn readings(text: &str, ty: Type) -> Readings {
    match ty {
        _ if ty.is_number() => [('.', ','), (',', '.')].map(|(mark, group)| number(text, mark, group)),
        Type::Date | Type::DateTime | Type::DateTimeOffset => {
            [true, false].map(|day_first| moment(text, day_first, ty))
        }
        _ => [None, None],
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn number(text: &str, mark: char, group: char) -> Option<String> {
    let (sign, magnitude) =
        text.strip_prefix(['-', '−']).map_or(("", text.strip_prefix('+').unwrap_or(text)), |rest| ("-", rest));
    let (digits, exponent) = magnitude.split_at(magnitude.find(['e', 'E']).unwrap_or(magnitude.len()));
    let (whole, fraction) = digits.split_once(mark).map_or((digits, None), |(whole, fraction)| (whole, Some(fraction)));
    let groups: Vec<&str> = whole.split([group, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let grouped = match groups[..] {
        [only] => is_digits(only) || only.is_empty() && fraction.is_some(),
        // Groups of two are India's.
        [first, ref middle @ .., last] => {
            let even = |size: usize| middle.iter().all(|group| group.len() == size) && first.len() <= size;
            let plain = groups.iter().all(|group| is_digits(group)) && !first.starts_with('0') && exponent.is_empty();
            plain && last.len() == 3 && (even(3) || even(2))
        }
        [] => false,
    };
    let fraction = fraction.map_or(Some(String::new()), |digits| is_digits(digits).then(|| format!(".{digits}")))?;
    let whole = if whole.is_empty() { "0".to_owned() } else { groups.concat() };
    grouped.then(|| format!("{sign}{whole}{fraction}{exponent}"))
}

/// `12.0` and `1.2e3` as the whole numbers that they are.
pub(super) fn whole_number(text: &str) -> Option<String> {
    const LONGEST: usize = 64;
    let number = BigDecimal::from_str(Some(text).filter(|text| text.len() <= LONGEST)?).ok()?.normalized();
    (-20..=0).contains(&number.fractional_digit_count()).then(|| number.to_plain_string())
}

fn moment(text: &str, day_first: bool, ty: Type) -> Option<String> {
    let (date, time) = date(text, day_first)?;
    let time = time.trim_start_matches([',', 'T']).trim();
    let time = twelve_hour(time).unwrap_or_else(|| time.to_owned());
    let is_midnight = time.chars().all(|letter| matches!(letter, '0' | ':' | '.'));
    Some(if time.is_empty() || ty == Type::Date && is_midnight { date.to_string() } else { format!("{date} {time}") })
}

/// The date at the start of `text`, and what follows it. Its year must have four digits.
fn date(text: &str, day_first: bool) -> Option<(NaiveDate, &str)> {
    let mut rest = text;
    let [first, second, third] = [(); 3].map(|()| {
        let start = rest.trim_start_matches(['.', '/', '-', ' ', ',']);
        let numeric = start.starts_with(|letter: char| letter.is_ascii_digit());
        let ends = |letter: char| if numeric { !letter.is_ascii_digit() } else { !letter.is_ascii_alphabetic() };
        let part;
        (part, rest) = start.split_at(start.find(ends).unwrap_or(start.len()));
        part
    });
    let (year, month, day) = match () {
        () if first.len() == 4 && is_digits(first) => (first, second, third),
        () if !is_digits(first) => (third, first, second),
        () if !is_digits(second) || day_first => (third, second, first),
        () => (third, first, second),
    };
    let month = month.parse().ok().or_else(|| Some(month.parse::<chrono::Month>().ok()?.number_from_month()))?;
    let date =
        NaiveDate::from_ymd_opt(Some(year).filter(|year| year.len() == 4)?.parse().ok()?, month, day.parse().ok()?)?;
    Some((date, rest))
}

/// `1:45 PM` as `13:45:00`.
pub(super) fn twelve_hour(text: &str) -> Option<String> {
    let formats = ["%I:%M:%S%.f %p", "%I:%M %p"].iter().filter(|_| text.ends_with(['m', 'M']));
    formats.filter_map(|format| NaiveTime::parse_from_str(text, format).ok()).next().map(|time| time.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_have_the_readings_that_they_can_bear() {
        let rows = [
            ("1,234.5", Type::Double, "1234.5|"),
            ("1.234,5", Type::Double, "|1234.5"),
            ("1,234", Type::Double, "1234|1.234"),
            ("0,234", Type::Double, "|0.234"),
            ("−1\u{a0}234", Type::Int, "-1234|-1234"),
            ("12,34,567", Type::Int, "1234567|"),
            ("1,2,3", Type::Int, "|"),
            ("1,5E+3", Type::Double, "|1.5E+3"),
            ("31.01.2020", Type::Date, "2020-01-31|"),
            ("1/2/2020 1:45 PM", Type::DateTime, "2020-02-01 13:45:00|2020-01-02 13:45:00"),
            ("Jan 2, 2020 00:00", Type::Date, "2020-01-02|2020-01-02"),
            ("2020/01/02T10:00+02:00", Type::DateTimeOffset, "2020-01-02 10:00+02:00|2020-01-02 10:00+02:00"),
            ("01/02/20", Type::Date, "|"),
        ];
        for (text, ty, expected) in rows {
            assert_eq!(readings(text, ty).map(Option::unwrap_or_default).join("|"), expected, "{text}");
        }
    }
}
