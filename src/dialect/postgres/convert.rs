//! Type changes, and the tests for values that would not survive them.

use super::Postgres;
use super::types::{self, cast, native, unsized_name};
use crate::Result;
use crate::dialect::sql::{Level, Sql, unwritable};
use crate::diff::{Cast, classify};
use crate::schema::{ColumnType, Type};

const ANY_DECIMAL: Type = Type::Decimal { precision: 1000, scale: 500 };

/// Whether a value would not survive. It is never true of NULL.
pub(super) struct Test {
    pub condition: Sql,
    /// Whether an offending value may raise an error in place of making the condition true.
    pub may_raise: bool,
}

/// Whether assigning the value to a column of the new type is all that it takes.
pub(super) fn is_implicit(from: &ColumnType, to: &ColumnType) -> bool {
    if native(from).is_some() || native(to).is_some() {
        return types::name(from).eq_ignore_ascii_case(&types::name(to)) && same_family(from.model, to.model);
    }
    let is_exact = |ty: Type| ty.is_integer() || matches!(ty, Type::Decimal { .. } | Type::RowVersion);
    same_family(from.model, to.model) || (is_exact(from.model) && is_exact(to.model))
}

fn same_family(from: Type, to: Type) -> bool {
    unsized_name(from) == unsized_name(to) || (from.is_integer() && to.is_integer())
}

/// A native value as the widest type of its kind.
fn widened(value: &Sql, from: &ColumnType) -> (Sql, Type) {
    let widest = widest(from.model);
    if native(from).is_some() { (cast(value, unsized_name(widest)), widest) } else { (value.clone(), from.model) }
}

fn widest(ty: Type) -> Type {
    match ty {
        _ if ty.is_integer() => Type::Long,
        Type::String { .. } => Type::TEXT,
        Type::Bytes { .. } => Type::Bytes { length: None, fixed: false },
        Type::Decimal { .. } => ANY_DECIMAL,
        _ => ty,
    }
}

pub(super) fn convert(value: &Sql, from: &ColumnType, to: &ColumnType) -> Result<Sql> {
    if is_implicit(from, to) && (same_family(from.model, to.model) || native(to).is_some()) {
        return Ok(value.clone());
    }
    let (value, from) = widened(value, from);
    Ok(match native(to) {
        Some(native) => cast(&between(&value, from, widest(to.model))?, native),
        None => between(&value, from, to.model)?,
    })
}

/// Converts between model types, whatever the session's time zone and date style are.
pub(super) fn between(value: &Sql, from: Type, to: Type) -> Result<Sql> {
    let name = unsized_name(to);
    let tight = value.tight();
    Ok(match (from, to) {
        _ if unsized_name(from) == name => value.clone(),
        (_, Type::String { .. }) => as_text(value, from),
        (Type::String { .. }, Type::Json) => cast(value, name),
        (Type::String { .. }, Type::Bytes { .. }) => Sql::atom(format!("decode(substr({value}, 3), 'hex')")),
        (Type::String { .. }, Type::Duration) => between(&between(value, from, Type::Long)?, Type::Long, to)?,
        (Type::String { .. }, Type::DateTimeOffset) => Sql::atom(format!(
            "CASE WHEN {tight} ~ ':.*[-+Z]' THEN {tight}::timestamptz ELSE {tight}::timestamp AT TIME ZONE 'UTC' END"
        )),
        (Type::String { .. }, _) if to.is_integer() => cast(&cast(value, "numeric"), name),
        (Type::String { .. }, _) => cast(&Sql::atom(format!("trim({value})")), name),
        (Type::Bool, _) if to.is_number() => between(&cast(value, "integer"), Type::Int, to)?,
        (_, Type::Bool) if from.is_number() => Sql::comparison(format!("{tight} <> 0")),
        // Through text, a float gives the shortest decimal that stands for it.
        (Type::Float, Type::Double) | (Type::Float | Type::Double, Type::Decimal { .. }) => {
            cast(&cast(value, "text"), name)
        }
        _ if from.is_number() && to.is_number() => cast(value, name),
        (Type::Duration, Type::Long) => Sql::new(
            Level::Sum,
            format!(
                "extract(epoch FROM date_trunc('minute', {value}))::bigint * 1000000 + extract(microseconds FROM {value})::bigint"
            ),
        ),
        (_, Type::Duration) if from.is_integer() => Sql::atom(format!(
            "make_interval(hours => ({tight} / 3600000000)::integer, secs => {tight} % 3600000000 / 1e6)"
        )),
        (Type::Date, Type::DateTime) | (Type::DateTime, Type::Date) => cast(value, name),
        (Type::DateTime, Type::DateTimeOffset) | (Type::DateTimeOffset, Type::DateTime) => in_utc(value),
        (Type::Date, Type::DateTimeOffset) => in_utc(&cast(value, "timestamp")),
        (Type::DateTimeOffset, Type::Date) => cast(&in_utc(value), name),
        _ => return Err(unwritable(&Postgres, &format!("a conversion from {from} to {to}"))),
    })
}

pub(super) fn in_utc(value: &Sql) -> Sql {
    Sql::new(Level::Operator, format!("{} AT TIME ZONE 'UTC'", value.tight()))
}

/// A date or a timestamp in ISO 8601, which JSON has whatever the date style is.
pub(super) fn iso(value: &Sql) -> Sql {
    Sql::new(Level::Operator, format!("to_jsonb({value}) #>> '{{}}'"))
}

pub(super) fn as_text(value: &Sql, from: Type) -> Sql {
    match from {
        Type::Date => iso(value),
        Type::DateTime => Sql::atom(format!("replace({}, 'T', ' ')", iso(value))),
        Type::DateTimeOffset => {
            Sql::new(Level::Operator, format!("{} || '+00:00'", as_text(&in_utc(value), Type::DateTime)))
        }
        Type::Bytes { .. } => Sql::new(Level::Operator, format!("'0x' || upper(encode({value}, 'hex'))")),
        _ => cast(value, "text"),
    }
}

/// `None` if every value survives.
pub(super) fn offends(value: &Sql, from: &ColumnType, to: &ColumnType) -> Result<Option<Test>> {
    if native(from) == native(to) && classify(&from.model.into(), &to.model.into()) <= Cast::Safe {
        return Ok(None);
    }
    let (wide, model) = widened(value, from);
    let mut conditions = Vec::new();
    // Text and JSON say all there is to say about a value.
    if let Some(native) = native(from).filter(|_| !model.is_string() && model != Type::Json) {
        conditions.push(Sql::comparison(format!("{} <> {}", cast(&wide, native), value.tight())));
    }
    let target = if native(to).is_some() { widest(to.model) } else { to.model };
    let test = if classify(&model.into(), &target.into()) > Cast::Safe { misfits(&wide, model, target)? } else { None };
    let may_raise = native(from).or(native(to)).is_some() || test.as_ref().is_some_and(|test| test.may_raise);
    conditions.extend(test.map(|test| test.condition));
    if let Some(native) = native(to) {
        let converted = between(&wide, model, target)?;
        let stored = cast(&converted, native);
        let back = cast(&stored, unsized_name(target));
        // Some types print one way and cast to text in another.
        let spellings = if target.is_string() { format!("{back}, concat({stored})") } else { back.text };
        conditions.push(Sql::comparison(format!("{} NOT IN ({spellings})", converted.at(Level::Operator))));
    }
    Ok(Sql::any(conditions).map(|condition| Test { condition, may_raise }))
}

fn misfits(value: &Sql, from: Type, to: Type) -> Result<Option<Test>> {
    let tight = value.tight();
    let sure = |condition: String| Some(Test { condition: Sql::new(Level::Or, condition), may_raise: false });
    let fallible = |condition: String| Some(Test { condition: Sql::new(Level::Or, condition), may_raise: true });
    Ok(match (from, to) {
        (_, Type::String { length: None, .. }) => None,
        (Type::String { fixed: was_fixed, .. }, Type::String { length: Some(length), fixed, .. }) => {
            // `char` takes spaces at the end for padding.
            let padded = if fixed && !was_fixed { format!(" OR {tight} LIKE '% '") } else { String::new() };
            sure(format!("length({value}) > {length}{padded}"))
        }
        (_, Type::String { length: Some(length), .. }) => sure(format!("length({}) > {length}", as_text(value, from))),
        (Type::Bytes { .. }, Type::Bytes { length, .. }) => {
            length.and_then(|length| sure(format!("length({value}) > {length}")))
        }
        (Type::String { .. }, _) => Some(unreadable(value, to)?),
        (Type::Bool, _) => sure(number_misfits(&cast(value, "integer"), Type::Int, to)),
        (_, Type::Float | Type::Double) if from.is_integer() => {
            let float = cast(value, unsized_name(to));
            sure(format!("CASE WHEN {float} >= 9223372036854775807 THEN true ELSE {float}::bigint <> {tight} END"))
        }
        (Type::Double, Type::Float) => fallible(format!("{tight}::real::text::double precision <> {tight}")),
        (_, Type::Float | Type::Double) => fallible(format!("{tight}::{}::text::numeric <> {tight}", unsized_name(to))),
        (Type::DateTime | Type::DateTimeOffset, Type::Date) => {
            sure(format!("{} <> {tight}", between(&between(value, from, to)?, to, from)?))
        }
        // A month has no fixed length.
        (Type::Duration, _) => sure(format!("date_trunc('month', {value}) <> interval '0'")),
        _ if from.is_number() => sure(number_misfits(value, from, to)),
        _ => None,
    })
}

/// For a boolean, an integer or a decimal. NaN is greater than every number.
fn number_misfits(value: &Sql, from: Type, to: Type) -> String {
    let is_float = matches!(from, Type::Float | Type::Double);
    let tight = value.tight();
    let Type::Decimal { precision, scale } = to else {
        let (low, high) =
            if to == Type::Duration { (i64::MIN, i64::MAX) } else { to.integer_range().unwrap_or((0, 1)) };
        let whole = if from.is_integer() { String::new() } else { format!(" OR {tight} <> trunc({value})") };
        if is_float {
            return format!("{tight} < {low} OR {tight} >= {}{whole}", i128::from(high) + 1);
        }
        return format!("{tight} NOT BETWEEN {low} AND {high}{whole}");
    };
    let too_large = format!(
        "abs({}) >= 1e{}",
        if from.is_integer() { cast(value, "numeric") } else { value.clone() },
        precision - scale
    );
    match from {
        _ if from.is_integer() => too_large,
        // Before version 14 a numeric cannot be infinite.
        _ if is_float => format!(
            "CASE WHEN abs({value}) >= 'Infinity' THEN true\n        ELSE {} END",
            number_misfits(&cast(&cast(value, "text"), "numeric"), to, to)
        ),
        _ => format!("{too_large} OR {tight} <> round({value}, {scale})"),
    }
}

/// PostgreSQL reads far more than dbx means to, such as `yesterday`, and rounds as it reads. So the text must have the
/// expected shape first.
fn unreadable(value: &Sql, to: Type) -> Result<Test> {
    const NUMBER: &str = "[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)";
    const DATE: &str = "[0-9]{4}-[0-9]{2}-[0-9]{2}";
    const TIME: &str = "([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9]([.][0-9]{1,6}0*)?)?";
    let tight = value.tight();
    let converted = between(value, Type::TEXT, to)?.tight();
    let lacks = |shape: &str| format!("{tight} !~ '^ *{shape} *$'");
    let unless_shaped =
        |shape: &str, then: &str| format!("CASE WHEN {} THEN true\n        ELSE {then} END", lacks(shape));
    let parses = |shape: &str| (unless_shaped(shape, &format!("{converted} IS NULL")), true);
    let (condition, may_raise) = match to {
        Type::Bool => (format!("lower(trim({value})) NOT IN ('true', 'false', '1', '0')"), false),
        Type::Uuid => (lacks("[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"), false),
        Type::Time => (lacks(TIME), false),
        Type::Date => parses(&format!("{DATE}([ T]00:00(:00([.]0+)?)?(Z|[+]00:00)?)?")),
        Type::DateTime => parses(&format!("{DATE}([ T]{TIME}(Z|[+]00:00)?)?")),
        Type::DateTimeOffset => parses(&format!("{DATE}([ T]{TIME}(Z|[-+][0-9]{{2}}:[0-9]{{2}})?)?")),
        Type::Bytes { length, .. } => {
            let too_long = length.map(|length| format!(" OR length({value}) > {}", 2 + 2 * u64::from(length)));
            (format!("{tight} !~* '^0x([0-9a-f]{{2}})*$'{}", too_long.unwrap_or_default()), false)
        }
        Type::Json => {
            // jsonb keeps only the last of two members with one name, which shows in the number of strings.
            let quotes =
                |text: &str| format!("length(regexp_replace({text}, {}, '', 'g'))", types::text(r#"\\.|[^"\\]+"#));
            (format!("{} <> {}", quotes(&tight), quotes(&format!("{converted}::text"))), true)
        }
        Type::Float | Type::Double => {
            let changes = unless_shaped(
                &format!("{NUMBER}([eE][-+]?[0-9]+)?"),
                &format!("{converted}::text::numeric <> {tight}::numeric"),
            );
            (format!("{tight} NOT IN ('NaN', 'Infinity', '-Infinity') AND {changes}"), true)
        }
        _ => {
            let misfits = number_misfits(&cast(value, "numeric"), ANY_DECIMAL, to);
            (unless_shaped(NUMBER, &misfits), false)
        }
    };
    Ok(Test { condition: Sql::new(Level::Or, condition), may_raise })
}
