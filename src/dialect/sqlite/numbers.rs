//! Exact work on numbers: digit by digit on text, and on floats through the shortest decimal that gives them.
//!
//! An argument named `text`, `real` or `number` is SQL that needs no parentheses and is cheap to repeat.

use super::chain::Chain;
use crate::dialect::sql::{Level, Sql};
use crate::schema::Type;

/// Whether the text is anything but digits, with at most a sign and a point.
pub(super) fn is_not_plain(text: &str) -> Sql {
    let digit_missing = format!("{text} NOT GLOB '*[0-9]*' OR {text} NOT GLOB '[-+.0-9]*'");
    Sql::new(Level::Or, format!("{digit_missing} OR {text} GLOB '?*[^.0-9]*' OR {text} GLOB '*.*.*'"))
}

/// The ways in which the text can fail to be a value of an integer or decimal type.
pub(super) fn misfits(text: &str, to: Type) -> Vec<Sql> {
    let scale = if let Type::Decimal { scale, .. } = to { scale } else { 0 };
    let too_fine = format!("{text} GLOB '*.{}*[1-9]*'", "?".repeat(scale.into()));
    let too_large = match (to, to.integer_range()) {
        (Type::Decimal { precision, .. }, _) => {
            format!("instr(ltrim({text}, '+-0') || '.', '.') - 1 > {}", precision - scale)
        }
        // A cast stops at the largest integer, so the digits are compared.
        (Type::Long, _) => format!("ltrim({text}, '+-0') || '.' NOT GLOB ltrim(CAST({text} AS INTEGER), '-0') || '.*'"),
        (_, range) => {
            let (low, high) = range.unwrap_or((0, 1));
            format!("CAST({text} AS INTEGER) NOT BETWEEN {low} AND {high}")
        }
    };
    vec![is_not_plain(text), Sql::comparison(too_fine), Sql::comparison(too_large)]
}

/// Plain digits with `scale` places, or more where the text has more. Other text stays as it is.
pub(super) fn with_scale(text: &str, scale: u16) -> Sql {
    let point = format!("instr({text} || '.', '.')");
    let sign = format!("iif({text} GLOB '-*[1-9]*', '-', '')");
    let whole = format!("ltrim(substr({text}, 1, {point} - 1), '+-0')");
    let fraction = format!("rtrim(substr({text}, {point} + 1), '0')");
    let digits =
        format!("replace(printf('%s%1s.%-{scale}s', {sign},\n            {whole},\n            {fraction}), ' ', '0')");
    let digits = if scale == 0 { format!("rtrim({digits}, '.')") } else { digits };
    Sql::atom(format!(
        "CASE WHEN {text} GLOB '*[0-9]*' AND {text} NOT GLOB '*[^-+.0-9]*'\n        THEN {digits}\n        ELSE {text} END"
    ))
}

/// Whether a decimal that is held as a float has more than `scale` places, leaving aside the noise in its last bits.
pub(super) fn is_finer(real: &str, scale: u16) -> Sql {
    Sql::comparison(format!("printf('%.15g', {real}) <> printf('%.15g', round({real}, {scale}))"))
}

/// A decimal that is held as a float, as text with `places`, which is at least its own `scale`. SQLite does not hold
/// values to a scale, so one with more places keeps them.
pub(super) fn decimal_text(real: &str, scale: u16, places: u16) -> Sql {
    let point = if scale == 0 && places > 0 { "." } else { "" };
    let format = format!("%.{scale}f{point}{}", "0".repeat(places.saturating_sub(scale).into()));
    Sql::atom(format!(
        "CASE WHEN abs({real} + 0.0) < 1e{} AND typeof({real}) <> 'text' AND NOT {}\n        \
         THEN printf('{format}', {real}) ELSE CAST({real} AS TEXT) END",
        super::types::REAL_DIGITS - scale.min(super::types::REAL_DIGITS),
        is_finer(real, scale).tight()
    ))
}

/// The nearest 32-bit float, by Veltkamp's splitting with 2^29 + 1.
pub(super) fn single(real: &str) -> String {
    format!("({real} * 536870913.0 - ({real} * 536870913.0 - {real}))")
}

/// Adds `meant`: where the column `real` is a 32-bit float, the shortest decimal that gives it, and else `real` itself.
pub(super) fn then_meant(chain: Chain, real: &str) -> Chain {
    let candidates = "(SELECT 6 AS digits UNION ALL SELECT 7 UNION ALL SELECT 8 UNION ALL SELECT 9)";
    let rounded = format!("CAST(printf('%.*g', digits, {real}) AS REAL)");
    let shortest = format!("(SELECT {rounded} FROM {candidates}\n                WHERE {} = {real})", single(&rounded));
    chain.then("meant", &format!("coalesce({shortest}, {real})"))
}

/// The shortest text that gives the float back. `style` is `g` for people, or `e` for a fixed place of the point.
pub(super) fn shortest(real: &str, style: char) -> Sql {
    let print = |digits: u8| {
        let flag = if digits > 16 { "!" } else { "" };
        format!("printf('%{flag}.{}{style}', {real})", digits - u8::from(style == 'e'))
    };
    let attempt = |digits: u8| format!("\n        WHEN CAST({0} AS REAL) = {real} THEN {0}", print(digits));
    let others = format!("WHEN typeof({real}) <> 'real' THEN CAST({real} AS TEXT)");
    Sql::atom(format!("CASE {others}{}{}\n        ELSE {} END", attempt(15), attempt(16), print(17)))
}

/// Adds `plain`: the column `real` in digits without an exponent.
pub(super) fn then_plain(chain: Chain, real: &str) -> Chain {
    let small = "'0.' || substr(printf('%0*d', -power, 0), 2) || digits";
    let large = "substr(digits || printf('%0*d', power, 0), 1, power + 1) || '.' || substr(digits, power + 2)";
    let number = format!("iif({real} < 0, '-', '') || iif(power < 0, {small},\n                {large})");
    chain
        .then("short", &shortest(real, 'e').text)
        .then("power", "CAST(substr(short, instr(short, 'e') + 1) AS INTEGER)")
        .then("digits", "replace(ltrim(substr(short, 1, instr(short, 'e') - 1), '-'), '.', '')")
        .then("plain", &format!("iif(typeof({real}) = 'real' AND short GLOB '*e*', {number}, short)"))
}

/// Whether a number in text is no number, or another one once it is a float of type `to`.
pub(super) fn changes_as_float(text: &str, to: Type) -> Sql {
    let significant =
        |text: &str| format!("trim(replace(substr({text}, 1, instr({text} || 'e', 'e') - 1), '.', ''), '+-0')");
    let chain = Chain::new("given", &format!("lower({text})"));
    let chain = if to == Type::Float {
        then_meant(chain.then("nearest", &single("CAST(given AS REAL)")), "nearest")
    } else {
        chain.then("meant", "CAST(given AS REAL)")
    };
    // Beside a number, text is compared as a number if it is one, and else differs.
    let mut test =
        format!("CAST(given AS NUMERIC) <> given OR {} IS NOT {}", significant("given"), significant("short"));
    if to == Type::Float {
        test.push_str(&format!(" OR {}", outside_single("meant")));
    }
    chain.then("short", &shortest("meant", 'e').text).select(&test)
}

/// Whether a float is neither a 32-bit one nor the shortest decimal that gives one.
pub(super) fn changes_as_single(real: &str) -> Sql {
    let chain = then_meant(Chain::new("given", real).then("nearest", &single("given")), "nearest");
    chain.select(&format!("{} OR given NOT IN (nearest, meant)", outside_single("given")))
}

fn outside_single(real: &str) -> String {
    format!("({real} <> 0 AND abs({real}) NOT BETWEEN 1.1754943e-38 AND 3.4028235e38)")
}
