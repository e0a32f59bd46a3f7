#!/usr/bin/env bash
# Runs symindex add and then symindex check. This must also run in macOS's
# bash 3.2, which has no mapfile and takes an empty array for an unset one.
set -euo pipefail

fail() {
	echo "::error::symindex: $*"
	exit 1
}

# lines prints the lines of a text that are not blank, without the space around them.
lines() {
	printf '%s\n' "$1" | sed -e 's/^[[:space:]]*//' -e 's/[[:space:]]*$//' -e '/^$/d'
}

is_true() {
	case $2 in
	true | True | TRUE) return 0 ;;
	false | False | FALSE | '') return 1 ;;
	*) fail "the input $1 is true or false" ;;
	esac
}

# GitHub does not enforce that a required input is given.
[[ -n $INPUT_STORE ]] || fail "the input store is empty"
[[ -n $(lines "$INPUT_PATHS") ]] || fail "the input paths is empty"
[[ -n $(lines "$INPUT_CHECK") ]] || INPUT_CHECK=$INPUT_PATHS
# symindex would find this mistake only after it has published.
[[ $INPUT_REQUIRE =~ ^(names|lines|sources)$ ]] || fail "the input require is names, lines or sources"

# With no token, symindex asks GitHub for the job's OIDC token by itself.
[[ -z $INPUT_TOKEN ]] || export SYMINDEX_TOKEN=$INPUT_TOKEN

common=("--store=$INPUT_STORE")
[[ -z $INPUT_AUDIENCE ]] || common+=("--audience=$INPUT_AUDIENCE")
if is_true strict "$INPUT_STRICT"; then common+=(--strict); fi
while IFS= read -r glob; do common+=("--exclude=$glob"); done < <(lines "$INPUT_EXCLUDE")

add=("${common[@]}" "--product=$INPUT_PRODUCT" "--version=$INPUT_VERSION" "--commit=$INPUT_COMMIT")
[[ -z $INPUT_SOURCES ]] || add+=("--sources=$INPUT_SOURCES")
if is_true pin "$INPUT_PIN"; then add+=(--pin); fi
while IFS= read -r flag; do add+=("$flag"); done < <(lines "$INPUT_ADD_FLAGS")
add+=(--)
while IFS= read -r path; do add+=("$path"); done < <(lines "$INPUT_PATHS")

check=("${common[@]}" "--require=$INPUT_REQUIRE" --)
while IFS= read -r path; do check+=("$path"); done < <(lines "$INPUT_CHECK")

symindex add "${add[@]}" || fail "publishing failed; the log gives the cause"
symindex check "${check[@]}" || fail "the check of the shipped binaries failed; the log gives the cause"
