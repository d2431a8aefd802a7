# Finds the deepest chain of calls in the disassembly of a Cortex-M4 program, whether or not any
# input takes it. Prints "bound.stack BYTES" and the chain. Fails on recursion.
#
# A frame is all that its function subtracts from the stack pointer. The closures that `check` and
# `sectors` are given are the caller's own, and are not counted.

function depth(function_at,    i, callee, below) {
    if (function_at in deepest) return deepest[function_at]
    if (active[function_at]++) {
        print "error: recursion through " name[function_at] > "/dev/stderr"
        exit 1
    }
    most[function_at] = frame[function_at]
    for (i = 1; i <= calls[function_at]; i++) {
        callee = target[function_at, i]
        if (!(callee in name) || is_jump[function_at, i] && callee == function_at) continue
        below = depth(callee)
        # A tail call gives up the frame first, unless it goes to a shared epilogue.
        if (!is_jump[function_at, i] || name[callee] ~ /^OUTLINED/) below += frame[function_at]
        if (below > most[function_at]) {
            most[function_at] = below
            next_in_chain[function_at] = callee
        }
    }
    return deepest[function_at] = most[function_at]
}

function address(text) {
    sub(/^(0x)?0*/, "", text)
    return "@" text
}

/^[0-9a-f]+ <[^$].*>:$/ {
    current = address($1)
    name[current] = $2
    gsub(/^<|(::h[0-9a-f]+)?>:$/, "", name[current])
    sub(/.*::/, "", name[current])
    next
}

$2 ~ /^push/ { frame[current] += 4 * (NF - 2) }
$2 ~ /^sub/ && $3 == "sp," && match($0, /#[0-9]+/) { frame[current] += substr($0, RSTART + 1, RLENGTH - 1) }
$2 ~ /^str/ && match($0, /\[sp, #-[0-9]+\]!/) { frame[current] += substr($0, RSTART + 7, RLENGTH - 9) }

$2 ~ /^b/ && $3 ~ /^0x/ {
    target[current, ++calls[current]] = address($3)
    is_jump[current, calls[current]] = $2 !~ /^bl(eq|ne|hs|lo|mi|pl|hi|ls|ge|lt|gt|le)?$/
}

# A function that is called through a register has its address, plus one, among the caller's constants.
$(NF > 1 ? NF - 1 : 1) == ".word" && (digit = index("13579bdf", substr($NF, 10))) {
    target[current, ++calls[current]] = address(substr($NF, 1, 9) substr("02468ace", digit, 1))
}

END {
    for (start in name)
        if (name[start] != "_start" && depth(start) > bound) {
            bound = depth(start)
            link = start
        }
    print "bound.stack", bound
    for (chain = "chain"; link != ""; link = next_in_chain[link])
        chain = chain " " name[link] ":" (frame[link] + 0)
    print chain
}
