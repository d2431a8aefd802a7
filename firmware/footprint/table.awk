# Makes the Markdown table from rows.txt and one file of "NAME BYTES" lines for each column.

function commas(n) {
    return n < 1000 ? n : sprintf("%s,%03d", commas(int(n / 1000)), n % 1000)
}

FNR == 1 { column = files++ }
/^#/ { next }

column == 0 {
    split($0, field, "\t")
    rows++
    pattern[rows] = "^" field[1] "$"
    limit[rows] = field[2]
    label[rows] = field[3]
    next
}

{
    for (row = 1; row <= rows; row++)
        if ($1 ~ pattern[row] && $2 + 0 > bytes[row, column] + 0)
            bytes[row, column] = $2 + 0
}

END {
    print "| Bytes, with " compiler " | Cortex-M4 | Cortex-M0 | RV32IMC | Limit on the M4 |"
    print "|---|--:|--:|--:|---|"
    for (row = 1; row <= rows; row++) {
        if (!bytes[row, 1]) {
            print "error: no figure for " pattern[row] > "/dev/stderr"
            exit 1
        }
        printf "| %s |", label[row]
        for (column = 1; column < files; column++)
            printf " %s |", bytes[row, column] ? commas(bytes[row, column]) : "-"
        if (limit[row] == "")
            print " |"
        else
            printf " %s: %s |\n", commas(limit[row]), (bytes[row, 1] <= limit[row] + 0 ? "met" : "**missed**")
    }
}
