//! The tests for values that would not survive a change of type.
//!
//! The engine may evaluate any part of a condition first, so no part may raise an error. `=` and LEN overlook spaces
//! at the end and `=` usually overlooks case, so text is measured by DATALENGTH and compared as bytes.

use super::convert::{self, between, from_text, shortest};
use super::exact::BINARY;
use super::types::{self, Likeness, cast, is_float, is_padded, is_text, model_name, storage, try_cast};
use crate::Result;
use crate::dialect::sql::Sql;
use crate::diff::{Cast, classify};
use crate::schema::{ColumnType, Type};

/// More than any number, date or uuid takes.
const LONGEST_SCALAR: u32 = 4000;

#[derive(Default)]
pub(super) struct Test {
    /// What must follow the table in FROM.
    pub join: String,
    /// A value that is not NULL offends if any of these holds.
    pub conditions: Vec<String>,
}

/// `collate` is the target column's clause, if it has one.
pub(super) fn test(value: &Sql, from: &ColumnType, to: &ColumnType, collate: &str) -> Result<Test> {
    let mut test = Test::default();
    let (source, target) = (storage(from), storage(to));
    let (wide, from_type) = convert::read(value, from);
    let retyped = !types::name(from).eq_ignore_ascii_case(&types::name(to));
    if retyped && source.likeness == Likeness::Unknown && !is_text(from_type) {
        test.conditions.push(differs(&try_cast(&wide, &types::name(from)), value, from_type));
    }
    if classify(&from_type.into(), &target.ty.into()) > Cast::Safe {
        test.add(&wide, from_type, target.ty);
    }
    if is_text(from_type) && types::has_code_page(to) {
        test.conditions.push(leaves_code_page(&wide, collate));
    }
    if retyped && target.likeness != Likeness::Same {
        let converted = if is_text(from_type) && !is_text(target.ty) {
            from_text(&convert::trim(&wide), target.ty, "TRY_")
        } else if from_type.is_number() && target.ty.is_number() {
            try_cast(&wide, &model_name(target.ty))
        } else {
            between(&wide, from_type, target.ty)?
        };
        let back = try_cast(&try_cast(&converted, &types::name(to)), &model_name(target.ty));
        test.conditions.push(differs(&back, &converted, target.ty));
    }
    Ok(test)
}

/// Whether `copy` is NULL or anything but `value`.
fn differs(copy: &Sql, value: &Sql, ty: Type) -> String {
    let bytes = |text: &Sql| cast(&cast(text, "nvarchar(max)"), "varbinary(max)");
    let (copy, value) = if is_text(ty) { (bytes(copy), bytes(value)) } else { (copy.clone(), value.clone()) };
    format!("NULLIF({value}, {copy}) IS NOT NULL")
}

/// Whether text has a character that the code page of `collate` lacks. Without one, it is the database's.
pub(super) fn leaves_code_page(text: &Sql, collate: &str) -> String {
    let collate = if collate.is_empty() { " COLLATE DATABASE_DEFAULT" } else { collate };
    let stored = cast(&Sql::atom(format!("{}{collate}", cast(text, "nvarchar(max)"))), "varchar(max)");
    differs(&stored, text, Type::TEXT)
}

/// A number's text without its sign, point, exponent and outer zeros. Two numbers that are close are equal if this is.
fn significant_digits(text: &Sql) -> String {
    let mantissa = format!("LEFT({text}, PATINDEX(N'%[eE]%', {} + N'e') - 1)", text.tight());
    let digits = [".", "-", "+"].iter().fold(mantissa, |text, sign| format!("REPLACE({text}, N'{sign}', N'')"));
    format!("LTRIM(RTRIM(REPLACE({digits}, N'0', N' ')))")
}

impl Test {
    /// Gives a short text a name, under which patterns match it character by character.
    fn bind(&mut self, name: &str, text: &Sql) -> Sql {
        let text = cast(text, &format!("nvarchar({LONGEST_SCALAR})"));
        self.join.push_str(&format!("\nCROSS APPLY (SELECT {text} COLLATE {BINARY}) AS {name}s ({name})"));
        Sql::atom(name)
    }

    fn add(&mut self, value: &Sql, from: Type, to: Type) {
        let (name, tight) = (model_name(to), value.tight());
        let round_trip = || differs(&try_cast(&try_cast(value, &name), &model_name(from)), value, from);
        let condition = match (from, to) {
            (_, Type::String { .. }) => return self.overflows(&convert::as_text(value, from), from, to),
            // ISJSON takes no scalar, so the value is tried as the only element of an array.
            (_, Type::Json) => {
                let array = format!("N'[' + {} + N']'", cast(value, "nvarchar(max)"));
                format!("(SELECT COUNT(*) FROM OPENJSON(CASE WHEN ISJSON({array}) = 1 THEN {array} END)) <> 1")
            }
            (Type::Bytes { .. }, _) => return self.conditions.extend(wrong_size(value, to)),
            (_, Type::Bytes { .. }) => {
                let bytes = from_text(&convert::trim(value), to, "TRY_");
                self.conditions.extend(wrong_size(&bytes, to));
                format!("{bytes} IS NULL")
            }
            _ if is_text(from) => return self.unreadable(value, to),
            (Type::Double, Type::Float) => {
                differs(&try_cast(&shortest(&try_cast(value, &name), to), "float"), value, from)
            }
            (Type::Decimal { .. }, _) if is_float(to) => return self.loses_digits(&convert::as_text(value, from), to),
            (_, Type::Decimal { scale, .. }) if is_float(from) => {
                format!("{} IS NULL", try_cast(&convert::nearest_decimal(value, from, scale), &name))
            }
            (_, Type::Bool) => format!("{tight} NOT IN (0, 1)"),
            (Type::DateTime, Type::Date) => format!("{} <> '00:00'", cast(value, "time")),
            (Type::DateTimeOffset, Type::Date) => format!("{} <> '00:00'", cast(&convert::in_utc(value), "time")),
            (Type::DateTimeOffset, Type::DateTime) => return,
            _ => match to.integer_range().filter(|_| from.is_integer()) {
                Some((low, high)) => format!("{tight} NOT BETWEEN {low} AND {high}"),
                None => round_trip(),
            },
        };
        self.conditions.push(condition);
    }

    fn overflows(&mut self, text: &Sql, from: Type, to: Type) {
        let Type::String { length, unicode, .. } = to else { return };
        if let Some(length) = length.map(u64::from) {
            let (unit, name) = if unicode { (2, "nvarchar(max)") } else { (1, "varchar(max)") };
            // Beside a cast, the value is as wide as it will be stored, whatever type its expression has.
            self.conditions.push(format!("DATALENGTH({}) > {}", cast(text, name), length * unit));
        }
        if is_padded(to) && is_text(from) && !is_padded(from) {
            self.conditions.push(ends_in_space(text));
        }
    }

    fn loses_digits(&mut self, text: &Sql, to: Type) {
        let float = try_cast(text, &model_name(to));
        let kept = self.bind("dbx_float", &shortest(&float, to));
        self.conditions.push(format!("{kept} IS NULL"));
        self.conditions.push(format!("{} <> {}", significant_digits(&kept), significant_digits(text)));
    }

    /// The engine reads an empty text as 0 or as the year 1900, and rounds as it reads. So the text must have the
    /// expected shape too.
    fn unreadable(&mut self, value: &Sql, to: Type) {
        const DATE: &str = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]";
        const TIME: &str = "[0-2][0-9]:[0-5][0-9]%";
        let text = self.bind("dbx_text", &convert::trim(value));
        let like = |pattern: &str| format!("{text} LIKE N'{pattern}'");
        let unlike = |pattern: &str| format!("{text} NOT LIKE N'{pattern}'");
        let mut conditions = vec![format!("LEN({value}) > {LONGEST_SCALAR}")];
        if to == Type::Bool {
            conditions.push(format!("LOWER({text}) NOT IN (N'true', N'false', N'1', N'0')"));
            return self.conditions.append(&mut conditions);
        }
        conditions.push(format!("{} IS NULL", from_text(&text, to, "TRY_")));
        let instant = from_text(&text, Type::DateTimeOffset, "TRY_");
        match to {
            Type::Uuid => conditions.push(format!("LEN({text}) <> 36")),
            Type::Time => conditions.extend([unlike(TIME), like("%[^0-9:.]%")]),
            Type::Date | Type::DateTime | Type::DateTimeOffset => {
                conditions.push(format!("{} AND {}", unlike(DATE), unlike(&format!("{DATE}[ T]{TIME}"))));
                conditions.push(like("%[^-0-9:. +TZ]%"));
            }
            Type::Float | Type::Double => conditions.extend([unlike("%[0-9]%"), like("%[^-0-9.+eE]%")]),
            _ => {
                let scale = if let Type::Decimal { scale, .. } = to { scale.into() } else { 0 };
                conditions.extend([unlike("%[0-9]%"), like("%[^-0-9.+]%")]);
                conditions.push(like(&format!("%.{}%[1-9]%", "_".repeat(scale))));
            }
        }
        if matches!(to, Type::Time | Type::Date | Type::DateTime | Type::DateTimeOffset) {
            // Milliseconds after a colon, and more places than the type keeps.
            conditions.extend([like("%:__:__:%"), like(&format!("%.{}%", "[0-9]".repeat(8)))]);
        }
        if matches!(to, Type::Date | Type::DateTime) {
            conditions.push(format!("DATEPART(TZOFFSET, {instant}) <> 0"));
        }
        if to == Type::Date {
            conditions.push(format!("{} <> '00:00'", cast(&instant, "time")));
        }
        self.conditions.append(&mut conditions);
        if is_float(to) {
            self.loses_digits(&text, to);
        }
    }
}

/// `binary` would pad a shorter value with zeros.
fn wrong_size(bytes: &Sql, to: Type) -> Option<String> {
    let Type::Bytes { length: Some(length), fixed } = to else { return None };
    Some(format!("DATALENGTH({bytes}) {} {length}", if fixed { "<>" } else { ">" }))
}

fn ends_in_space(text: &Sql) -> String {
    format!("DATALENGTH({text}) <> DATALENGTH(RTRIM({text}))")
}
