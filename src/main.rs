fn main() -> std::process::ExitCode {
    dbx::cli::main()
}
