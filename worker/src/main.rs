/// A task makes and drops many large buffers, which the system's would hand back to the kernel each time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    contango_worker::cli::main(std::env::args_os()).into()
}
