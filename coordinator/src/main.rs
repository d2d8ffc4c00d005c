fn main() -> std::process::ExitCode {
    contango::cli::main(std::env::args_os()).into()
}
