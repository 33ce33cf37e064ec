! Solves for the strengths of point scatterers on a helix, a complex system from a callback.
!
!     gfortran $(pkg-config --variable=includedir h2se)/h2se.f90 solve.f90 $(pkg-config --libs h2se)
module scatterers
    use, intrinsic :: iso_c_binding
    implicit none
    integer(c_int64_t), parameter :: n = 1000
    real(c_double) :: points(3, n)

contains

    pure complex(c_double_complex) function coupling(i, j)
        integer(c_int64_t), intent(in) :: i, j
        real(c_double) :: r
        r = norm2(points(:, i) - points(:, j))
        coupling = (500, 2)
        if (i /= j) coupling = exp((0, 2) * r) / r
    end function

    integer(c_int) function entries(row_count, rows, column_count, columns, block, user) bind(c)
        integer(c_int64_t), value :: row_count, column_count
        integer(c_int64_t), intent(in) :: rows(row_count), columns(column_count)
        complex(c_double_complex), intent(out) :: block(row_count, column_count)
        type(c_ptr), value :: user
        integer(c_int64_t), pointer :: computed
        integer(c_int64_t) :: i, j
        do concurrent (i = 1:row_count, j = 1:column_count)
            block(i, j) = coupling(rows(i) + 1, columns(j) + 1)
        end do
        ! This count is not safe on several threads, hence h2se_serial below.
        call c_f_pointer(user, computed)
        computed = computed + size(block)
        entries = 0
    end function
end module

program solve
    use, intrinsic :: iso_c_binding
    use h2se
    use scatterers
    implicit none
    complex(c_double_complex) :: b(n), x(n), expected(n)
    integer(c_int64_t), target :: computed = 0
    integer(c_int64_t) :: i, j
    type(c_ptr) :: kernel, solver, report
    real(c_double) :: iterations, error

    points = reshape([(cos(0.02d0 * i), sin(0.02d0 * i), 0.002d0 * i, i = 1, n)], shape(points))
    expected = [(exp((0, 1d0) * i), i = 1, n)]
    b = [(sum([(coupling(i, j), j = 1, n)] * expected), i = 1, n)]

    call check(h2se_kernel_from_entries_complex(n, 3, points, c_funloc(entries), c_loc(computed), &
                                                h2se_symmetric + h2se_serial, kernel))
    call check(h2se_solver_create(kernel, 'method=multilevel' // c_null_char, solver))
    call check(h2se_solve_complex(solver, n, 1_c_int64_t, b, x, report))
    call check(h2se_report_number(report, 'iterations' // c_null_char, iterations))
    call h2se_report_free(report)
    call h2se_solver_free(solver)
    call h2se_kernel_free(kernel)

    error = norm2(abs(x - expected)) / norm2(abs(expected))
    print '(i0, " entries, ", i0, " iterations, error", es8.1)', computed, nint(iterations), error
    if (.not. error < 1d-5) error stop 'the solution is wrong'

contains

    subroutine check(status)
        integer(c_int), intent(in) :: status
        if (h2se_message_text() /= '') print '(a)', h2se_message_text()
        if (status /= h2se_ok) error stop
    end subroutine
end program
