#!/bin/sh
# Builds contango-VERSION-TARGET.tar.gz and its SHA-256 sum, and prints the archive's path.
set -eu

usage() {
    echo "usage: deploy/release.sh [--out DIR (default: dist)] [--binaries DIR (default: build them)]" >&2
    exit 2
}

root=$(cd "$(dirname "$0")/.." && pwd)
out=$root/dist
binaries=
while [ $# -gt 0 ]; do
    [ $# -ge 2 ] || usage
    case $1 in
        --out) out=$2 ;;
        --binaries) binaries=$2 ;;
        *) usage ;;
    esac
    shift 2
done

if [ -z "$binaries" ]; then
    target=${CARGO_TARGET_DIR:-$root/target}
    cargo build --release --locked --manifest-path "$root/Cargo.toml" --target-dir "$target" \
        -p contango -p contango-worker
    binaries=$target/release
fi

version=$("$binaries/contango" --version)
name=contango-${version#contango }-$(rustc --print host-tuple)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
mkdir -p "$stage/$name/bin" "$stage/$name/completions" "$out"

cp "$binaries/contango" "$binaries/contango-worker" "$stage/$name/bin/"
"$binaries/contango" completions bash >"$stage/$name/completions/contango.bash"
"$binaries/contango" completions zsh >"$stage/$name/completions/_contango"
"$binaries/contango" completions fish >"$stage/$name/completions/contango.fish"

# In a checkout, take tracked files only, so that nobody's results or secrets are shipped.
if [ -e "$root/.git" ]; then
    git -C "$root" ls-files README.md LICENSE docs examples deploy >"$stage/files"
else
    printf '%s\n' README.md LICENSE docs examples deploy >"$stage/files"
fi
tar -C "$root" -cf "$stage/files.tar" -T "$stage/files"
tar -C "$stage/$name" -xf "$stage/files.tar"

tar -C "$stage" -czf "$out/$name.tar.gz" "$name"
cd "$out"
if command -v sha256sum >/dev/null; then
    sha256sum "$name.tar.gz"
else
    shasum -a 256 "$name.tar.gz"
fi >"$name.tar.gz.sha256"
echo "$PWD/$name.tar.gz"
