CREATE TABLE "notes" (
    "id" INTEGER NOT NULL CONSTRAINT "pk_notes" PRIMARY KEY AUTOINCREMENT,
    "body" TEXT NOT NULL,
    "created_at" TEXT NOT NULL DEFAULT (replace(strftime('%Y-%m-%d %H:%M:%f', 'now'), '.000', ''))
);
