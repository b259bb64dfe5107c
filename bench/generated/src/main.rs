//! Generated reads and inserts beside hand-written rusqlite that gives the same results.
//!
//! The database is in memory and each timing lies within one transaction, so that no I/O hides the code's own cost.
//! The two take turns in short rounds, and the ratio shown is the median of the rounds' ratios.

mod db;

use std::hint::black_box;
use std::time::Instant;

use db::support::Page;
use db::{NewProduct, Product, Products};
use rusqlite::types::Type;
use rusqlite::{params, Connection, OptionalExtension, Row};
use rust_decimal::Decimal;

macro_rules! select {
    ($rest:literal) => {
        concat!("SELECT id, name, note, category, stock, weight, price, is_active FROM products ", $rest)
    };
}

const ROWS_PER_CATEGORY: usize = 20;

fn read(row: &Row<'_>) -> rusqlite::Result<Product> {
    let price = Decimal::from_str_exact(row.get_ref(6)?.as_str()?);
    Ok(Product {
        id: row.get(0)?,
        name: row.get(1)?,
        note: row.get(2)?,
        category: row.get(3)?,
        stock: row.get(4)?,
        weight: row.get(5)?,
        price: price.map_err(|error| rusqlite::Error::FromSqlConversionFailure(6, Type::Text, error.into()))?,
        is_active: row.get(7)?,
    })
}

const INSERT: &str =
    "INSERT INTO products (name, note, category, stock, weight, price, is_active) VALUES (?, ?, ?, ?, ?, ?, ?)";

fn insert(connection: &Connection, statement: &mut rusqlite::Statement<'_>, new: &NewProduct) -> Product {
    let NewProduct { name, note, category, stock, weight, price, is_active } = new.clone();
    statement.execute(params![name, note, category, stock, weight, price.to_string(), is_active]).unwrap();
    Product { id: connection.last_insert_rowid(), name, note, category, stock, weight, price, is_active }
}

type Work = fn(&Connection, &[NewProduct]) -> Vec<Product>;

fn ids(rows: &[NewProduct]) -> std::ops::RangeInclusive<i64> {
    1..=rows.len() as i64
}

fn categories(rows: &[NewProduct]) -> std::ops::Range<i32> {
    0..rows.len().div_ceil(ROWS_PER_CATEGORY) as i32
}

/// Each with its hand-written and its generated form. Both write `+?` beside an index, which spares SQLite a new plan.
const CASES: [(&str, [Work; 2]); 5] = [
    (
        "get",
        [
            |connection, rows| {
                let get = |id| connection.prepare_cached(select!("WHERE id = ?"))?.query_row([id], read).optional();
                ids(rows).filter_map(|id| get(id).unwrap()).collect()
            },
            |connection, rows| {
                let products = Products::new(connection);
                ids(rows).filter_map(|id| products.get(id).unwrap()).collect()
            },
        ],
    ),
    (
        "by_category",
        [
            |connection, rows| {
                let find = |category| -> rusqlite::Result<Vec<Product>> {
                    let mut statement = connection.prepare_cached(select!("WHERE category = +? ORDER BY id"))?;
                    statement.query_map([category], read)?.collect()
                };
                categories(rows).flat_map(|category| find(category).unwrap()).collect()
            },
            |connection, rows| {
                let products = Products::new(connection);
                categories(rows).flat_map(|category| products.by_category(category).unwrap()).collect()
            },
        ],
    ),
    (
        "list",
        [
            |connection, _| {
                let mut statement = connection.prepare_cached(select!("ORDER BY id")).unwrap();
                statement.query_map([], read).unwrap().collect::<Result<_, _>>().unwrap()
            },
            |connection, _| Products::new(connection).list(Page::ALL).unwrap(),
        ],
    ),
    (
        "insert",
        [
            |connection, rows| {
                rows.iter()
                    .map(|new| insert(connection, &mut connection.prepare_cached(INSERT).unwrap(), new))
                    .collect()
            },
            |connection, rows| {
                let products = Products::new(connection);
                rows.iter().map(|new| products.insert(new).unwrap()).collect()
            },
        ],
    ),
    (
        "insert_many",
        [
            |connection, rows| {
                let mut statement = connection.prepare_cached(INSERT).unwrap();
                rows.iter().map(|new| insert(connection, &mut statement, new)).collect()
            },
            |connection, rows| Products::new(connection).insert_many(rows).unwrap(),
        ],
    ),
];

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() {
    let argument =
        |position, default| std::env::args().nth(position).map_or(default, |text| text.parse().expect("a number"));
    let (count, rounds): (usize, usize) = (argument(1, 1000).max(1), argument(2, 501).max(1));
    let new = |number: usize| NewProduct {
        name: format!("Product number {number}"),
        note: number.is_multiple_of(2).then(|| "Sold only in packs of six".to_owned()),
        category: (number / ROWS_PER_CATEGORY) as i32,
        stock: number as i32,
        weight: number as f64 / 8.0,
        price: Decimal::new(number as i64 * 7 + 99, 2),
        is_active: !number.is_multiple_of(3),
    };
    let rows: Vec<NewProduct> = (0..count).map(new).collect();
    let mut connection = Connection::open_in_memory().unwrap();
    connection.execute_batch(include_str!("db/schema.sql")).unwrap();
    Products::new(&connection).insert_many(&rows).unwrap();

    println!("{count} rows, {rounds} rounds; median nanoseconds for each row\n");
    println!("{:<12} {:>12} {:>10} {:>6}", "", "hand-written", "generated", "ratio");
    for (name, forms) in CASES {
        let mut times = [Vec::new(), Vec::new()];
        for round in 0..rounds {
            let mut results = [Vec::new(), Vec::new()];
            for form in [round % 2, 1 - round % 2] {
                // Dropping it rolls the inserts back.
                let tx = connection.transaction().unwrap();
                let start = Instant::now();
                results[form] = black_box(forms[form](&tx, black_box(&rows)));
                times[form].push(start.elapsed().as_nanos() as f64 / count as f64);
            }
            assert!(results[0].len() == count && results[0] == results[1], "the two forms of {name} differ");
        }
        let ratio = median(times[1].iter().zip(&times[0]).map(|(generated, by_hand)| generated / by_hand).collect());
        let [by_hand, generated] = times.map(median);
        println!("{name:<12} {by_hand:>12.0} {generated:>10.0} {ratio:>6.2}");
    }
}
