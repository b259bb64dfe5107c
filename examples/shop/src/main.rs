//! A shop on SQLite: `cargo run [DATABASE]`.
//!
//! It migrates the database, lists the catalogue, places an order, moves that through its states
//! and prints what happened as JSON. `src/db` is generated from `schema.yaml`.

mod db;

use db::support::Page;
use db::{Address, NewOrder, NewOrderItem, Order, OrderItems, OrderStatus, Orders, Products};
use rusqlite::{Connection, TransactionBehavior};
use serde_json::json;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Books the stock and saves the order with its items, or does nothing at all.
fn place_order(connection: &mut Connection, lines: &[(&str, i32)]) -> Result<Order> {
    let tx = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let shipping = Address {
        street: "1 Example Road".into(),
        city: "Pune".into(),
    };
    let order = Orders::new(&tx).insert(&NewOrder {
        shipping,
        ..Default::default()
    })?;
    let products = Products::new(&tx);
    for &(sku, quantity) in lines {
        let mut product = products.by_sku(sku)?.ok_or(format!("there is no {sku}"))?;
        if product.stock < quantity {
            return Err(format!("only {} of {sku} left", product.stock).into());
        }
        product.stock -= quantity;
        products.update(&mut product)?;
        OrderItems::new(&tx).insert(&NewOrderItem {
            order_id: order.id,
            product_id: product.id,
            quantity,
            unit_price: product.price,
        })?;
    }
    tx.commit()?;
    Ok(order)
}

fn main() -> Result<()> {
    let path = std::env::args().nth(1).unwrap_or("shop.db".to_owned());
    let mut connection = Connection::open(path)?;
    let migrated = dbx::migrator!().run_sqlite(&connection)?;
    let catalogue = Products::new(&connection).list(Page::ALL)?;

    let mut refused = Vec::new();
    if let Err(error) = place_order(&mut connection, &[("CASE", 1), ("PHONE", 1000)]) {
        refused.push(error.to_string());
    }
    let mut order = place_order(&mut connection, &[("PHONE", 1), ("CASE", 2)])?;

    let orders = Orders::new(&connection);
    for status in [
        OrderStatus::Paid,
        OrderStatus::Shipped,
        OrderStatus::Cancelled,
    ] {
        let mut next = Order {
            status,
            ..order.clone()
        };
        match orders.update(&mut next) {
            Ok(()) => order = next,
            Err(error @ db::Error::Transition { .. }) => refused.push(error.to_string()),
            Err(error) => return Err(error.into()),
        }
    }

    let report = json!({
        "migrated": migrated,
        "catalogue": catalogue,
        "order": order,
        "items": orders.load_items(std::slice::from_ref(&order))?.concat(),
        "refused": refused,
    });
    println!("{report:#}");
    Ok(())
}
