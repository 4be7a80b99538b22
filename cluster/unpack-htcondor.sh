#!/usr/bin/env bash
# Unpacks Debian 13's HTCondor into a folder, with its own libraries, so that it runs on Debian 12
# too. Debian 12 has no HTCondor, and conda-forge's has no daemons. Nothing is installed.
#
#   sudo apt-get install patchelf
#   eval "$(cluster/unpack-htcondor.sh ~/htcondor)"      # sets PATH
set -euo pipefail

root=$(readlink -f "${1:?say into which folder}")

download() {
    local apt=$root/apt mirror
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    mkdir -p "$apt"/{lists,archives}/partial
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" \
        >"$apt/sources.list"
    # With an empty status, apt fetches every library that the package needs.
    local apart=(-o Dir::Etc::SourceList="$apt/sources.list" -o Dir::Etc::SourceParts=/dev/null
        -o Dir::State::Lists="$apt/lists" -o Dir::State::status=/dev/null -o Dir::Cache="$apt"
        -o APT::Sandbox::User="$(id -un)" -o Debug::NoLocking=true -qq)
    apt-get "${apart[@]}" update
    apt-get "${apart[@]}" install --download-only --no-install-recommends condor
    for package in "$apt"/archives/{condor_,lib,zlib}*.deb; do
        dpkg-deb --extract "$package" "$root"
    done
    rm -r "$apt"
}

# LD_LIBRARY_PATH would reach the jobs too, so each program is told where its libraries are.
relink() {
    local libraries loader
    libraries=$(echo "$root"/usr/lib/*-linux-gnu)
    loader=$(echo "$libraries"/ld-linux*)
    for program in "$root"/usr/{bin,sbin,libexec/condor}/condor_*; do
        if [[ ! -L $program ]] && patchelf --print-interpreter "$program" &>/dev/null; then
            patchelf --set-interpreter "$loader" "$program"
            patchelf --force-rpath --set-rpath "$libraries:$root/usr/lib:$root/usr/lib/condor" "$program"
        fi
    done
}

if [[ ! -e $root/complete ]]; then
    download >&2
    relink
    touch "$root/complete"
fi
printf 'export PATH=%q:$PATH\n' "$root/usr/bin"
