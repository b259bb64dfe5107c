-- dbx:loss the rows of order_items
-- dbx:loss the rows of orders
-- dbx:loss the rows of products

DROP TRIGGER IF EXISTS "tr_products_on_update";
DROP TABLE "order_items";
DROP TABLE "products";
DROP TABLE "orders";

-- Renaming a table makes SQLite check that every view and trigger still finds what it reads.
CREATE TABLE "__dbx_check" ("unused");
ALTER TABLE "__dbx_check" RENAME TO "__dbx_checked";
DROP TABLE "__dbx_checked";
