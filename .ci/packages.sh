# shellcheck shell=bash
# Installing Debian packages, for the scripts that source this.

as_root() { if ((EUID == 0)); then "$@"; else sudo "$@"; fi; }

refresh_packages() { as_root apt-get update -qq; }

# need PACKAGE...: installs those that are missing.
need() {
    local package missing=()
    for package; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *'ok installed' ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    refresh_packages
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Spark 4 needs Java 17 or later.
need_java() {
    local version
    version=$({ java -version 2>&1 || true; } | sed -n 's/.* version "\([0-9]*\).*/\1/p')
    ((${version:-0} >= 17)) || need default-jre-headless
}
