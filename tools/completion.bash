# Bash completion for the host's tools. The options come from each program's --help.
# shellcheck shell=bash

_splitinit_offer() {
    local word=$1
    shift
    mapfile -t COMPREPLY < <(compgen -W "$*" -- "$word")
}

_splitinit_sandboxes() {
    sed -n "s|.* @splitinit/initbox/$EUID/\([A-Za-z0-9._-]*\)$|\1|p" /proc/net/unix
}

# An empty answer falls back to file names.
_splitinit() {
    local program=${1/#\~/$HOME} word=$2 previous=$3
    COMPREPLY=()
    [[ " ${COMP_WORDS[*]:0:COMP_CWORD} " == *" -- "* ]] && return
    case "${program##*/} $COMP_CWORD $previous $word" in
    "initbox 1 "*) _splitinit_offer "$word" run exec clean --help --version ;;
    "initvm 1 "*) _splitinit_offer "$word" run image --help --version ;;
    "initchart 1 "*) _splitinit_offer "$word" pack compare --help --version ;;
    initchart*" --sort "*) _splitinit_offer "$word" start change ;;
    initchart*) [[ $word == -* ]] && _splitinit_offer "$word" "$("$program" "${COMP_WORDS[1]}" --help | grep -oE -- ' --?[a-z]+' | sort -u)" ;;
    initbox*" --name "*) _splitinit_offer "$word" "$(_splitinit_sandboxes)" ;;
    initvm*" --format "*) _splitinit_offer "$word" cpio ext4 ;;
    initvm*" --accel "*) _splitinit_offer "$word" kvm tcg ;;
    rcverify*" --disable "*) _splitinit_offer "$word" "$("$program" --list-checks | grep -o '^[a-z0-9-]*')" ;;
    *) [[ $word == -* ]] && _splitinit_offer "$word" "$("$program" --help | grep -oE -- '--[a-z][a-z-]*' | sort -u)" ;;
    esac
}

complete -o default -F _splitinit initbox initchart initvm rcverify
