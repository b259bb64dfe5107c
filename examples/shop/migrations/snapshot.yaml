version: 1
# Written by dbx: the schema after the last migration. After a merge, run `dbx migrations rebase`.
tables:
  - table: order_items
    origin: OrderItem
    naming: snake_case
    columns:
      order_id: { type: long, origin: OrderItem.OrderId }
      product_id: { type: int, origin: OrderItem.ProductId }
      quantity: { type: int, origin: OrderItem.Quantity }
      unit_price: { type: "decimal(10,2)", origin: OrderItem.UnitPrice }
      total: { type: "decimal(12,2)", origin: OrderItem.Total, computed: '"quantity" * "unit_price"' }
    primary_key: { name: pk_order_items, columns: [order_id, product_id] }
    foreign_keys:
      fk_order_items_orders_order_id: { columns: [order_id], to: orders, to_columns: [id], on_delete: cascade, origin: OrderItem.Order }
      fk_order_items_products_product_id: { columns: [product_id], to: products, to_columns: [id], on_delete: restrict, origin: OrderItem.Product }
    indexes:
      ix_order_items_product_id: { columns: [product_id] }
  - table: orders
    origin: Order
    naming: snake_case
    comment: One checkout.
    columns:
      id: { type: long, origin: Order.Id, identity: true }
      status: { type: string(64), origin: Order.Status, default: Placed, enum: OrderStatus, members: [Cancelled, Paid, Placed, Shipped] }
      placed_at: { type: datetimeoffset, origin: Order.PlacedAt, default_sql: now() }
      shipping_street: { type: string(200), origin: Order.Shipping.Street }
      shipping_city: { type: string(100), origin: Order.Shipping.City }
    primary_key: { name: pk_orders, columns: [id] }
    checks:
      ck_orders_status: '"status" IN (''Cancelled'', ''Paid'', ''Placed'', ''Shipped'')'
  - table: products
    origin: Product
    naming: snake_case
    comment: Something in the catalogue.
    columns:
      id: { type: int, origin: Product.Id, identity: true }
      sku: { type: string(20), origin: Product.Sku }
      name: { type: string(100), origin: Product.Name }
      price: { type: "decimal(10,2)", origin: Product.Price }
      stock: { type: int, origin: Product.Stock }
      version: { type: rowversion, origin: Product.Version }
    primary_key: { name: pk_products, columns: [id] }
    indexes:
      ix_products_sku: { columns: [sku], unique: true }
    checks:
      ck_products_in_stock: '"stock" >= 0'
    seed_columns: [id, name, price, sku, stock]
    seed:
      - [1, Phone, 499.00, PHONE, 10]
      - [2, Phone case, 19.90, CASE, 50]
