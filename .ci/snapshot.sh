# shellcheck shell=bash
# snapshot CHECKOUT FOLDER: makes a repository of the last commit alone. Builds then see only
# what is committed, and on a branch, which cargo follows and the checkout may lack.
snapshot() {
  if [[ $(git -C "$1" status --porcelain) ]]; then
    echo "SKIPPED: the uncommitted changes in $1; only the last commit is checked" >&2
  fi
  git init --quiet --initial-branch main "$2"
  # With -m the files are new, so cargo cannot take an earlier build for theirs.
  git -C "$1" archive HEAD | tar -xm -C "$2"
  git -C "$2" add --all --force
  git -C "$2" -c user.name=ci -c user.email=ci@localhost commit --quiet --message snapshot
}
