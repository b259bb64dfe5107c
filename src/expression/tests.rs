use super::{Binding, bind, parse, stored};
use crate::schema::{BinaryOp, Expr, Function, Piece, Type, Value};

fn column_type(name: &str) -> Option<Type> {
    Some(match name {
        "Born" => Type::Date,
        "Token" => Type::Uuid,
        "Name" | "a]b" | "say \"hi\"" => Type::TEXT,
        _ => Type::Int,
    })
}

/// The stored form of a model's expression, which must read back to the same tree.
fn canonical(text: &str) -> String {
    let mut resolve = |path: &[String]| {
        let name = path.join(".");
        Ok(Binding { value: Expr::Column { ty: column_type(&name).unwrap(), name }, enumeration: None })
    };
    let expr = bind(parse(text).unwrap_or_else(|problem| panic!("{text}: {problem}")), None, &mut resolve).unwrap();
    let printed = stored::print(&expr, &column_type);
    assert_eq!(stored::read(&printed, &column_type), Ok(expr), "{printed}");
    printed
}

#[test]
fn expressions_have_one_stored_form() {
    let rows = [
        ("((A)) + [a]]b] * `C`", r#""A" + "a]b" * "C""#),
        (r#"length("say ""hi""") != -1"#, r#"length("say ""hi""") <> -1"#),
        ("A - (B - C) - -2.50", r#""A" - ("B" - "C") - -2.50"#),
        ("'No. ' || Pricing.Id + 1", r#"'No. ' || "Pricing.Id" + 1"#),
        ("not A = 1 or B is not null and C in (1,2)", r#"NOT ("A" = 1) OR "B" IS NOT NULL AND "C" IN (1, 2)"#),
        (
            "Born between '2020-01-01' and date '2021-01-01'",
            r#""Born" BETWEEN dbx.date('2020-01-01') AND dbx.date('2021-01-01')"#,
        ),
        (r"Name not like N'it''s\%' escape '\'", r#""Name" NOT LIKE 'it''s\%' ESCAPE '\'"#),
        ("cast(A as Decimal(10, 2)) + cast(B as long)", r#"dbx.cast("A", 'decimal(10,2)') + dbx.cast("B", 'long')"#),
        ("cast(A as string(5))", r#"dbx.cast("A", 'string(5)')"#),
        ("GETUTCDATE() > GetDate()", "now() > getdate()"),
        ("substring(trim(Name) from 2 for 3)", r#"substring(trim("Name"), 2, 3)"#),
        ("Ceil(A) + my.fn()", r#"dbx.call('Ceil', "A") + dbx.call('my.fn')"#),
        (
            "Interval - 1 + User + Position + Floor + Trim + Date + Order",
            r#""Interval" - 1 + "User" + "Position" + "Floor" + "Trim" + "Date" + "Order""#,
        ),
        ("-9223372036854775808 < 1e3", "-9223372036854775808 < dbx.decimal('1000')"),
        ("0.1000000000000000000000001", "0.1000000000000000000000001"),
        ("0xCAFE", "dbx.bytes('0xCAFE')"),
        ("(A + 1)::text", r#"dbx.sql('(', "A" + 1, ')::TEXT')"#),
        ("Name ->> 'key'", r#"dbx.sql("Name", ' ->> ', dbx.string('key'))"#),
        ("Name ~ '^a'", r#"dbx.sql("Name", ' ~ ', dbx.string('^a'))"#),
        ("now() + interval '1 day'", "now() + dbx.sql('INTERVAL ''1 day''')"),
        ("DATEADD(day, 1, Born)", r#"dbx.sql('DATEADD(day', ', ', 1, ', ', "Born", ')')"#),
        ("extract(year from Born)", r#"dbx.sql('EXTRACT(YEAR FROM ', "Born", ')')"#),
        ("CURRENT_TIMESTAMP", "dbx.sql('CURRENT_TIMESTAMP')"),
    ];
    for (text, expected) in rows {
        assert_eq!(canonical(text), expected);
    }
}

#[test]
fn oddities_are_refused_with_a_reason() {
    let rows = [
        ("", "empty"),
        ("A > 1; DROP TABLE t", "unexpected `;`"),
        ("A B", "unexpected `B`"),
        ("A +", "ends here"),
        ("'open", "Unterminated"),
        ("A in (select 1)", "subquery"),
        ("count(*) > 0", "many rows"),
        ("f(*)", "`*`"),
        ("rank() over ()", "many rows"),
        ("length(A, B)", "one argument"),
        ("A = ?", "parameter"),
        ("1e999999999", "digits"),
        ("cast(A as decimal(2,5))", "precision"),
    ];
    for (text, expected) in rows {
        let problem = parse(text).expect_err(text);
        assert!(problem.contains(expected), "{text}: {problem}");
    }
}

#[test]
fn no_size_overflows_the_stack() {
    let shapes = [
        ("(", ")"),
        ("NOT ", ""),
        ("- ", ""),
        ("", "+A"),
        ("", "::int"),
        ("", " IS NULL"),
        ("f(", ")"),
        ("CAST(", " AS int)"),
    ];
    // The size of a main thread's stack.
    let thread = std::thread::Builder::new().stack_size(8 << 20).spawn(move || {
        for (before, after) in shapes {
            let nested = |times: usize| format!("{}A{}", before.repeat(times), after.repeat(times));
            canonical(&nested(200));
            for times in [1_000, 3_900, 20_000, 1_000_000] {
                assert!(parse(&nested(times)).is_err(), "{before}A{after} {times} times");
            }
        }
    });
    thread.unwrap().join().unwrap();
}

fn random_value(random: &mut fastrand::Rng) -> Value {
    let rows = [
        ("-5", "int"),
        ("9223372036854775807", "long"),
        ("-1.50", "decimal"),
        ("-7", "decimal(5,0)"),
        ("1e-300", "double"),
        ("'' \\' \"\n-- /*", "string"),
        ("'", "string"),
        ("", "string"),
        ("true", "bool"),
        ("0x", "bytes"),
        ("123e4567-e89b-12d3-a456-426614174000", "uuid"),
        ("10:00:00.25", "time"),
        ("2025-01-31 10:00:00", "datetime"),
        ("2025-01-31 10:00:00+02:00", "datetimeoffset"),
        ("-26:00:00", "duration"),
        (r#"{"a":"it's"}"#, "json"),
    ];
    let (text, ty) = random.choice(rows).unwrap();
    Value::parse(text, stored::spelled(ty).unwrap()).unwrap()
}

fn random_expr(random: &mut fastrand::Rng, depth: u32) -> Expr {
    use BinaryOp::*;
    let (kind, negated) = (random.u8(..if depth == 0 { 4 } else { 18 }), random.bool());
    let op = random.choice([Or, And, Equal, Less, Concat, Add, Subtract, Multiply, Divide, Remainder]).unwrap();
    let value = random_value(random);
    let mut next = || Box::new(random_expr(random, depth - 1));
    match kind {
        0 => Expr::Column { name: "say \"hi\"".to_owned(), ty: Type::TEXT },
        1 => Expr::Column { name: "A".to_owned(), ty: Type::String { length: Some(2), unicode: false, fixed: true } },
        2 => Expr::Literal(value),
        3 => Expr::NULL,
        4 => Expr::Not(next()),
        5 => Expr::Negate(next()),
        6 => Expr::IsNull { value: next(), negated },
        7 => Expr::In { value: next(), list: vec![*next(), *next()], negated },
        8 => Expr::Between { value: next(), low: next(), high: next(), negated },
        9 => Expr::Like { value: next(), pattern: next(), escape: negated.then_some('\''), negated },
        10 => {
            Expr::Case { subject: negated.then(&mut next), branches: vec![(*next(), *next())], otherwise: Some(next()) }
        }
        11 => Expr::Cast { value: next(), to: Type::Duration },
        12 => Expr::Call { function: Function::Substring, arguments: vec![*next(), *next()] },
        13 => Expr::Call { function: Function::Trim, arguments: vec![*next()] },
        14 => Expr::Verbatim(vec![Piece::Operand(*next()), Piece::Sql(" @> ".to_owned()), Piece::Operand(*next())]),
        _ => Expr::Binary { op, left: next(), right: next() },
    }
}

#[test]
fn any_tree_reads_back() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..3_000 {
        let expr = random_expr(&mut random, 3);
        let printed = stored::print(&expr, &column_type);
        assert_eq!(stored::read(&printed, &column_type), Ok(expr), "{printed}");
    }
}
