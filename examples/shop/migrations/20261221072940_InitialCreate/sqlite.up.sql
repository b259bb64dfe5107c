CREATE TABLE "orders" (
    "id" INTEGER NOT NULL CONSTRAINT "pk_orders" PRIMARY KEY AUTOINCREMENT,
    "status" TEXT NOT NULL DEFAULT 'Placed',
    "placed_at" TEXT NOT NULL DEFAULT (replace(strftime('%Y-%m-%d %H:%M:%f+00:00', 'now'), '.000', '')),
    "shipping_street" TEXT NOT NULL,
    "shipping_city" TEXT NOT NULL,
    CONSTRAINT "ck_orders_status" CHECK ("status" IN ('Cancelled', 'Paid', 'Placed', 'Shipped'))
);

CREATE TABLE "products" (
    "id" INTEGER NOT NULL CONSTRAINT "pk_products" PRIMARY KEY AUTOINCREMENT,
    "sku" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "price" DECIMAL(10,2) NOT NULL,
    "stock" INTEGER NOT NULL,
    "version" INTEGER NOT NULL DEFAULT 1,
    CONSTRAINT "ck_products_in_stock" CHECK ("stock" >= 0)
);

CREATE UNIQUE INDEX "ix_products_sku" ON "products" ("sku");

CREATE TABLE "order_items" (
    "order_id" INTEGER NOT NULL,
    "product_id" INTEGER NOT NULL,
    "quantity" INTEGER NOT NULL,
    "unit_price" DECIMAL(10,2) NOT NULL,
    "total" DECIMAL(12,2) NOT NULL GENERATED ALWAYS AS (round("quantity" * "unit_price", 2)) VIRTUAL,
    CONSTRAINT "pk_order_items" PRIMARY KEY ("order_id", "product_id"),
    CONSTRAINT "fk_order_items_orders_order_id" FOREIGN KEY ("order_id")
        REFERENCES "orders" ("id") ON DELETE CASCADE,
    CONSTRAINT "fk_order_items_products_product_id" FOREIGN KEY ("product_id")
        REFERENCES "products" ("id") ON DELETE RESTRICT
);

CREATE INDEX "ix_order_items_product_id" ON "order_items" ("product_id");

CREATE TRIGGER "tr_products_on_update" AFTER UPDATE ON "products"
WHEN NEW."version" <= OLD."version"
BEGIN
    UPDATE "products"
    SET "version" = max(OLD."version" + 1, NEW."version")
    WHERE "id" = NEW."id";
END;

INSERT INTO "products" ("id", "sku", "name", "price", "stock") VALUES
    (1, 'PHONE', 'Phone', 499.00, 10),
    (2, 'CASE', 'Phone case', 19.90, 50);
