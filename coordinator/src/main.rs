/// A large book is millions of small values, which take a third of the coordinator's own time with the system's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    contango::cli::main(std::env::args_os()).into()
}
