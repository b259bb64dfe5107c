fn main() -> dbx::Result<()> {
    dbx::embed("migrations")
}
