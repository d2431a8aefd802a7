# Compares a new table with the one in docs/footprint.md, which comes first.
#
# A limit may be missed only if the page says so, and then the figure may not grow. Another compiler
# than the page's gets 3% of leeway. The same one gets 64 bytes, as the folder that it builds in changes
# the order of the functions, and so their padding.

BEGIN { FS = " *[|] *" }

{ on_page = FNR == NR }
$2 ~ /^Bytes, with / { compiler[on_page] = $2 }
$6 !~ /: (met|\*\*missed\*\*)$/ { next }
{ gsub(",", "", $3) }

on_page {
    recorded[$2] = $3
    admitted[$2] = $6 ~ /missed/
    next
}

{ checked++ }

$6 ~ /missed/ {
    allowed = $6
    gsub(/[^0-9]/, "", allowed)
    if (admitted[$2]) allowed = recorded[$2] + 64
    if (compiler[0] != compiler[1] && recorded[$2] * 1.03 > allowed + 0) allowed = recorded[$2] * 1.03
    if ($3 + 0 > allowed + 0) {
        printf "error: %s is %d bytes, and may be %d at most\n", $2, $3, allowed > "/dev/stderr"
        failed++
    }
}

END {
    printf "footprint: %d passed, %d failed\n", checked - failed, failed
    exit failed || !checked
}
