fn main() -> std::process::ExitCode {
    contango_worker::cli::main(std::env::args_os()).into()
}
