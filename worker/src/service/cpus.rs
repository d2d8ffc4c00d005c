//! How many CPUs this process may use.

/// The least of the machine's CPUs, the affinity mask, the cgroup's quota and Slurm's allocation.
pub fn allowed() -> usize {
    // The standard library knows the first three.
    let visible = std::thread::available_parallelism().map_or(1, usize::from);
    within_allocation(visible, |name| std::env::var(name).ok())
}

/// Slurm confines a job only where the site has set that up, so its variables count too.
fn within_allocation(visible: usize, variable: impl Fn(&str) -> Option<String>) -> usize {
    ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"]
        .into_iter()
        .filter_map(|name| variable(name)?.parse().ok().filter(|&cpus: &usize| cpus > 0))
        .fold(visible, usize::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_wins() {
        let with = |per_task: &str, on_node: &str| {
            within_allocation(16, |name| Some(if name.ends_with("TASK") { per_task } else { on_node }.into()))
        };
        assert_eq!(within_allocation(16, |_| None), 16);
        assert_eq!([with("4", "8"), with("", "8"), with("32", "64"), with("0", "many")], [4, 8, 16, 16]);
    }
}
