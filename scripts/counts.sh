# shellcheck shell=bash
# For the scripts that end with a count of tests.

# reported WORD FILE: the sum of the numbers that stand before the word in the file's last line.
reported() {
    tail -n 1 "$2" | awk -v word="$1" '
        { for (i = 2; i <= NF; i++) if ($i ~ "^(" word "),?$") sum += $(i - 1) }
        END { print sum + 0 }'
}
