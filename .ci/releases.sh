# shellcheck shell=bash
# The commit of each release, for the scripts that source this.

# shellcheck disable=SC2034
declare -A release_commits=([0.1.0]=b9c009e [0.2.0]=d8bda76)
