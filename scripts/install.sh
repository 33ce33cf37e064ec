#!/bin/sh
# Installs what Cargo has built; `make install` calls this.
#
#     scripts/install.sh BUILD_FOLDER PREFIX LIBDIR [DESTDIR]
set -eu
source=$(dirname "$0")/..
built=$1 prefix=$2 libdir=$3 stage=${4:-}
case $prefix in /*) ;; *) prefix=$PWD/$prefix ;; esac
case $libdir in /*) ;; *) libdir=$PWD/$libdir ;; esac

dynamic() { objdump -p "$built/libh2se_c.so" | sed -n "s/^ *$1  *//p"; }
soname=$(dynamic SONAME)
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$source/Cargo.toml" | head -n 1)
[ -n "$soname" ] || { echo "$0: $built/libh2se_c.so is missing or has no soname" >&2; exit 1; }

# The static library needs just what the shared one was linked with.
private=
for folder in $(dynamic 'R[UN]*PATH' | tr : ' '); do
    private="$private -L$folder -Wl,-rpath,$folder"
done
for file in $(dynamic NEEDED); do
    case $file in
    ld-* | libc.* | libgcc_s.*) ;;
    libmkl*) private="$private -l:$file" ;;
    *) name=${file%%.so*} && private="$private -l${name#lib}" ;;
    esac
done

mkdir -p "$stage$prefix/bin" "$stage$prefix/include" "$stage$libdir/pkgconfig"
install -m 755 "$built/h2se" "$built/h2se-fastercap" "$stage$prefix/bin/"
install -m 644 "$source/ffi/h2se.h" "$source/ffi/h2se.f90" "$stage$prefix/include/"
install -m 644 "$built/libh2se_c.a" "$stage$libdir/libh2se.a"
install -m 755 "$built/libh2se_c.so" "$stage$libdir/$soname"
ln -sf "$soname" "$stage$libdir/libh2se.so"
sed -e "s|@PREFIX@|$prefix|" -e "s|@LIBDIR@|$libdir|" -e "s|@VERSION@|$version|" \
    -e "s|@PRIVATE@|${private# }|" "$source/ffi/h2se.pc.in" |
    install -m 644 /dev/stdin "$stage$libdir/pkgconfig/h2se.pc"
echo "Installed h2se $version under $stage$prefix"
