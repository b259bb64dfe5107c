use super::Scope;
use crate::catalog::ddl;
use crate::{Provider, database};

/// Each pair is of conditions over one table.
fn judge(provider: Provider, expected: bool, pairs: &[(&str, &str)]) {
    let engine = database::catalog(provider);
    let mut reader = ddl::Reader::new(engine, engine.habits().default_schema);
    reader.statement("CREATE TABLE t (n int, d numeric(9,2), s varchar(9), at date)").unwrap();
    let catalog = reader.finish();
    let scope = Scope { engine, default_schema: &catalog.default_schema, table: &catalog.tables[0], target: None };
    for (a, b) in pairs {
        assert_eq!(scope.same(a, b), expected, "{a}  and  {b}");
    }
}

#[test]
fn what_sql_server_prints_back_is_the_same() {
    let pairs = [
        ("[s] IN (N'a', N'b')", "([s]=N'b' OR [s]=N'a')"),
        ("[s] NOT IN (N'a', N'b')", "(NOT ([s]=N'b' OR [s]=N'a'))"),
        ("[n] BETWEEN -1 AND 5 AND [d] != 0", "([n]>=(-1) AND [n]<=(5) AND [d]<>(0))"),
        ("CAST([n] AS nvarchar(10)) NOT LIKE N'1%'", "(NOT CONVERT([nvarchar](10),[n],0) like N'1%')"),
        ("YEAR([at]) > 2000", "(datepart(year,[at])>(2000))"),
        ("IIF([n] > 0, 1, 2) = 1", "(case when [n]>(0) then (1) else (2) end=(1))"),
        ("[at] < CURRENT_TIMESTAMP", "([at]<getdate())"),
        ("LEN(LTRIM([s])) > 0", "(len(ltrim([s]))>(0))"),
        ("TRIM([s]) <> N''", "(Trim([s])<>N'')"),
        ("[s] COLLATE Latin1_General_BIN2 IN (N'a')", "(([s]) collate Latin1_General_BIN2=N'a')"),
    ];
    judge(Provider::SqlServer, true, &pairs);
}

#[test]
fn what_postgres_prints_back_is_the_same() {
    let pairs = [
        ("s IN ('a', 'b')", "((s)::text = ANY ((ARRAY['a'::character varying, 'b'::character varying])::text[]))"),
        ("d > -1", "(d > ('-1'::integer)::numeric)"),
        ("n * d / 2 > 0", "((((n)::numeric * d) / (2)::numeric) > (0)::numeric)"),
        ("at > '2020-01-01'", "(at > '2020-01-01'::date)"),
        ("at < (now() AT TIME ZONE 'UTC')", "(at < timezone('UTC'::text, now()))"),
        ("at < (now() AT TIME ZONE 'UTC')::date", "(at < (timezone('UTC'::text, now()))::date)"),
    ];
    judge(Provider::Postgres, true, &pairs);
}

#[test]
fn another_meaning_is_another_expression() {
    let everywhere = [
        ("n > 0", "n >= 0"),
        ("s = 'a'", "s = 'A'"),
        ("n / 2 > 0", "n / 2.0 > 0"),
        ("(n + 1) * 2 > 0", "n + 1 * 2 > 0"),
        ("n - (1 - d) > 0", "n - 1 - d > 0"),
        ("(n = 1 OR n = 2) AND d = 0", "n = 1 OR n = 2 AND d = 0"),
        ("n IN (1, 2)", "n IN (1, 2, 3)"),
        ("n IN (1, 2)", "n NOT IN (1, 2)"),
        ("CAST(d AS int) > 0", "d > 0"),
        ("lower(s) = 'a'", "upper(s) = 'a'"),
    ];
    Provider::ALL.into_iter().for_each(|provider| judge(provider, false, &everywhere));
    judge(Provider::Postgres, false, &[("n / 2 > 0", "n / 2::numeric > 0"), ("n / n > 0", "n::numeric / n > 0")]);
}
